"""A slow, plain codec that follows the specification section by section.

It shares no code with `fountain_codec`, so agreement between the two is evidence that the
specification is complete. `python -m spec.reference` speaks the conformance protocol.
"""
