"""Simulators. They share no kernel with the code that they test, or one mistake would hide in both."""
