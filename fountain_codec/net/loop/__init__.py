"""Runs a job on the asyncio loop."""
