"""Readers for recordings as labs save them."""
