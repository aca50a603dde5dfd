"""Live streams and files over UDP, on asyncio. docs/live.md describes the public names."""
