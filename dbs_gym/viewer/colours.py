"""The colours that pictures, charts and pages share."""

# Okabe and Ito's colours, which colour-blind readers tell apart. Shape marks the unserved and the GBS.
PALETTE = ("#0072B2", "#E69F00", "#009E73", "#CC79A7", "#56B4E9", "#D55E00")
GROUND, UNSERVED, UNLINKED, BACKHAUL = "#8C8C8C", "#000000", "#B0B0B0", "#444444"
UNHEARD = "#E0666F"
STATUS_COLOURS = {"flying": "#8FA39A", "returning": "#E69F00", "waiting": "#C81E2D", "swapping": "#0072B2"}
