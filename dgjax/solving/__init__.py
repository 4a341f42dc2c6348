"""From a study to a result: the search, the anchors and the choice of a plan."""
