"""Modes in several dimensions."""
