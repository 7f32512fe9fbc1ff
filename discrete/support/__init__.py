"""Argument checks, vector code and threads. There is no physics here, and cimpde uses it too."""
