import sys
from pathlib import Path

from comsat_daemon.schemas import documents

for name, text in documents().items():
    Path(sys.argv[1], name).write_text(text)
