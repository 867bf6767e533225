"""The studies from Python: the same work as the commands, with arrays and no terminal."""
