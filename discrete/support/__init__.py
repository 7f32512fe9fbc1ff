"""Argument checks, compiled and vector code, threads and random numbers.

There is no physics here. This layer imports nothing else of the project, and cimpde uses it too.
"""
