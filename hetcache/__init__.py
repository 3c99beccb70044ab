"""Caching in multi-tier wireless networks: design it, then check it by simulation."""
