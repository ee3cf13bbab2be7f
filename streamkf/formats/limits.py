"""Past these, a record is refused."""

MAX_RECORD_BYTES = 1 << 20  # a line, a message or a msgpack value
MAX_DOCUMENT_BYTES = 32 << 20  # one value of a JSON document, unless it is the outer array
MAX_NESTING = 32
MAX_KEY_LENGTH = 512
MAX_PICKED_CHANNELS = 64
MAX_FIELDS = 2000

TOO_DEEP = f"nested more than {MAX_NESTING} deep"
