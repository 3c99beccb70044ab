"""What no design can beat, and the least that one design gives."""
