"""Scenes and measuring tools that several checks share."""
