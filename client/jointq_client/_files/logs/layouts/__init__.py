"""The logs that are known by sight. Each is a schema in this folder, with samples to test it."""

from pathlib import Path

FILES = {path.stem: path for path in sorted(Path(__file__).parent.glob("*.yaml"))}
#: These are read by their headings, or by numbered fields, alone.
PLAIN = ("csv", "json", "logfmt", "text")
#: What --format takes.
FORMATS = (*PLAIN, *FILES)
