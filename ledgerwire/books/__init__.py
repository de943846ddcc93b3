"""The accounting rules. Nothing here waits, reads a clock or does I/O."""
