"""New loads in a study, such as charging stations and heat pumps. One draws its size times its availability."""

from dgjax.study.kinds.candidate import Candidate


class NewLoad(Candidate):
    kind, title, element = "load", "new load", "load"
    keys = ("availability", "available_kw", "power_factor")
    kw_per_output = -1
