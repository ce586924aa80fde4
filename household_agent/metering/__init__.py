"""Collects the home's meter readings, stores them, and sends them to the operator."""
