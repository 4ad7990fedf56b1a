"""Warnings about networks that look wrongly labelled, or that do not belong together."""
