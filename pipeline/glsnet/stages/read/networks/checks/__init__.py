"""Warnings about networks that look wrongly labelled."""
