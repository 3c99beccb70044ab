"""The bundled scenarios. Importing this loads nothing heavy, so that `--help` can list them."""

from pathlib import Path

EXAMPLES = {
    "paper": "The paper's three tiers, with 500 files of Zipf popularity.",
    "figure1": "Three tiers and eight files: small enough to draw.",
    "city": "Two tiers on a map, from a synthetic site list and request log.",
    "city-3gpp": "That city with 3GPP radio, each mast's sectors, and users where people live.",
    "city-sizes": "That city with files of unequal size, and caches in bytes.",
    "measured": "That city's middle, with synthetic handset reports in place of a radio model.",
    "3gpp": "The calibration case of 3GPP TR 38.901: 19 urban macro sites with three sectors.",
}
FOLDER = Path(__file__).parent
