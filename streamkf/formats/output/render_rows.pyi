from streamkf.arrays import Floats

def time_array(times: Floats, stamps: bytes, quoted: bool) -> bytes: ...
def render_rows(
    pieces: list[bytes],
    slots: list[int],
    sources: list[bytes | list[bytes]],
    rows: int,
    keep_null: bool,
) -> bytes: ...
