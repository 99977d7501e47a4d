"""The criteria by which the paper's claims are judged, and the checks against outside results."""
