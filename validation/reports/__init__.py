"""How results read: a module for each, which its class names as its `_report`."""
