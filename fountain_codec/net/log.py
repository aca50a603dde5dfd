"""The one logger of senders and receivers. Its name is public."""

import logging

log = logging.getLogger("fountain_codec.net")
