"""Records the surveys that the arguments name."""
import sys

from labkit import Lab

from .facts import save
from .surveys import SURVEYS

for name in sys.argv[1:]:
    with Lab() as lab:
        save(name, SURVEYS[name](lab))
