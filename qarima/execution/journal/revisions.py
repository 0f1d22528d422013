"""The revisions of what a fit measures.

A journal replays only if the fit asks for the same circuits again. So each entry notes its revision, any change
to what is measured makes a new one, and the code of the older ones stays.
"""

CURRENT_REVISION = 2
KNOWN_REVISIONS = (1, 2)
