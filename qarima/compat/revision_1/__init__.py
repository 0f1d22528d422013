"""The search of 0.1.0, which takes about twenty jobs. It is kept only so that its journals replay and resume.

It must ask for the same circuits for ever. tests/released holds that, for the code that it shares with today's too.
"""
