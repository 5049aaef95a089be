"""Bytes to readings, power reports and topologies, for HTTP and the command line alike.

`reader` tells the format. Each format's reader fills a `collector`, which gives a `draft`; finishing
that settles time zones, feeders and names, and gives an `upload`.
"""

from voltwatch.formats.draft import Draft
from voltwatch.formats.export import spreadsheet_csv
from voltwatch.formats.options import ReadOptions
from voltwatch.formats.reader import read_draft, read_upload
from voltwatch.formats.topology import read_topology
from voltwatch.formats.upload import Upload

__all__ = ["Draft", "ReadOptions", "Upload", "read_draft", "read_topology", "read_upload", "spreadsheet_csv"]
