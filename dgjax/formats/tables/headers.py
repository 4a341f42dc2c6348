"""What a column can hold (its role), and the headers that people give each role."""

import re
from functools import lru_cache
from itertools import product
from typing import NamedTuple

from dgjax.formats.tables import column_units as units
from dgjax.formats.tables.column_units import Unit, squashed


def _names(*patterns: str) -> list[str]:
    """Every spelling of patterns such as "from,start|,bus": one choice from each part between bars."""
    return ["".join(parts) for text in patterns for parts in product(*(part.split(",") for part in text.split("|")))]


_NODE, _NUMBER = ",bus,node,end,endbus,endnode,knoten", ",no,nr,num,number,id"
_LINE, _LOAD = ",line,branch,series", ",load,demand,nominalload,peakload,busload"
_AT = ",atreceivingend,atreceivingbus,atreceivingendbus,attobus"
_SYNONYMS = {
    "branch": _names(
        f"branch,line,br,section,segment|{_NUMBER},name", "no,nr,number,id,name,label,sno,slno,srno,sr,brn"
    ),
    "from": _names(
        f"from,start,sending,send,source,upstream,parent,von|{_NODE}|{_NUMBER}",
        "f,fr,i,se,s|bus,node",
        "bus,node|1,a,from,start",
        "fb,nl,de,desde,origin,nodei",
    ),
    "to": _names(
        f"to,end,receiving,recieving,receive,recv,target,downstream,child,destination,nach,bis|{_NODE}|{_NUMBER}",
        "t,j,re,r|bus,node",
        "bus,node|2,b,to,end,j",
        "para,hasta",
    ),
    "r": _names(f"{_LINE}|r,r1,rij,res,resistance", "r|line,branch,total", "brr,widerstand,resistencia"),
    "x": _names(f"{_LINE}|x,x1,xij,xl,reactance", "x|line,branch,total", "brx,reaktanz,reactancia"),
    "b": _names(f"{_LINE},shunt,total|b,b1,susceptance,charging", "brb"),
    "half_b": _names("b/2,1/2b,halfb,bhalf,y/2,halflinecharging,halfcharging"),
    "g": _names(f"{_LINE},shunt|g,conductance"),
    "capacitance": _names("c,c1,capacitance"),
    "length": _names(f"{_LINE}|length,len,distance", "l,lange,laenge,longitud,longueur"),
    "rating": _names(
        f"{_LINE},thermal,current,max,maximum|rating,ampacity,limit,capacity",
        "rate,ratea,imax,maxi,smax,maxcurrent,maximumcurrent,ratedcurrent,normamps,inom,irated,ilim,ilimit",
        "currentcarryingcapacity",
    ),
    "status": _names(
        f"{_LINE},br,switch|status,state",
        ",is|closed,inservice,enabled,connected,energized,energised",
        "switch,switchposition,no/nc,nc/no,open/closed,closed/open,on/off",
    ),
    "open": _names(",is,normally|open", ",is|tie|,line,switch", "outofservice"),
    "tap": _names("tap,ratio,tapratio,turnsratio"),
    "shift": _names("shift,phaseshift,shiftangle"),
    "parallel": _names("parallel,circuits,parallellines"),
    "phase": _names(",load|phase,phases,phasing,ph,fase"),
    "bus": _names(f"bus,node,buses,nodes,busbar,loadbus,loadnode,knoten,barra,nodo|{_NUMBER},name,label,i"),
    "type": _names(",bus,node|type,kind", "tb,buscode,slack,isslack,issource"),
    "kv": _names(
        "basekv,kvbase,basevoltage,vbase,vn,un,vnom,nominalvoltage,ratedvoltage,voltagelevel,nominalkv,kvll",
        "basekv,vn,un,voltage,nominalvoltage,basevoltage|ll,kvll",
    ),
    "v": _names("vm,vmag,vset,vg,voltagemagnitude,voltagesetpoint"),
    "v_min": _names("v,u,vm,voltage|min,minimum,lowerlimit", "min,minimum,lower|v,u,vm,voltage,voltagelimit"),
    "v_max": _names("v,u,vm,voltage|max,maximum,upperlimit", "max,maximum,upper|v,u,vm,voltage,voltagelimit"),
    "angle": _names("va,angle,voltageangle,theta"),
    "p": _names(
        f"{_LOAD}|p,pd,pl,activepower,realpower,active,real,power|,load,demand|{_AT}", f"load,demand,peakload|{_AT}"
    ),
    "q": _names(f"{_LOAD}|q,qd,ql,reactivepower,reactive|,load,demand|{_AT}"),
    "s": _names(f"{_LOAD}|s,sd,sl,apparentpower|,load,demand"),
    "pf": _names(",load|pf,powerfactor,cosphi"),
    "scaling": _names("scaling"),
    "generation_p": _names("pg,pgen,pdg,genp,generationp,generation,gen,dg,pgeneration"),
    "generation_q": _names("qg,qgen,qdg,genq,generationq,qgeneration"),
    "capacitor": _names("capacitor,capacitors,capacitorbank,cap,qc,qcap,bs,shuntcapacitor"),
    "shunt_p": _names("gs,shuntp"),
    "z_share_p": _names("zsharep,constzp"),
    "z_share_q": _names("zshareq,constzq"),
    "i_share_p": _names("isharep,constip"),
    "i_share_q": _names("ishareq,constiq"),
    "z_share": _names("zshare,zct,constz,constantimpedance"),
    "i_share": _names("ishare,ict,consti,constantcurrent"),
    "x_coordinate": _names("xcoord,xcoordinate,coordx,lon,long,longitude,easting"),
    "y_coordinate": _names("y,ycoord,ycoordinate,coordy,lat,latitude,northing"),
}
ROLES = tuple(_SYNONYMS)
_POWER = units.ACTIVE | units.REACTIVE
UNITS: dict[str, dict[str, Unit]] = {
    "r": units.IMPEDANCE,
    "x": units.IMPEDANCE | units.INDUCTANCE,
    **dict.fromkeys(("p", "generation_p", "shunt_p"), units.ACTIVE),
    **dict.fromkeys(("q", "generation_q", "capacitor"), _POWER),
    **dict.fromkeys(("v", "pf", "tap", *(role for role in ROLES if "share" in role)), units.RATIO),
    **dict.fromkeys(("shift", "angle"), units.ANGLE),
    **dict.fromkeys(("v_min", "v_max"), units.RATIO | units.VOLTAGE),
    **dict.fromkeys(("b", "half_b", "g"), units.ADMITTANCE),
    "scaling": units.RATIO,
    "capacitance": units.CAPACITANCE,
    "length": units.LENGTH,
    "rating": units.APPARENT | units.CURRENT | {name: units.ACTIVE[name] for name in ("kw", "mw")},
    "s": units.APPARENT,
    "kv": units.VOLTAGE,
}
# Words that take their role from the unit beside them.
_BY_UNIT = {
    **dict.fromkeys(_names(f"{_LOAD},power|{_AT}"), (("p", units.ACTIVE), ("q", _POWER), ("s", units.APPARENT))),
    **dict.fromkeys(("generation", "gen", "dg"), (("generation_p", units.ACTIVE), ("generation_q", _POWER))),
    **dict.fromkeys(("v", "u", "voltage", "busvoltage", "base"), (("v", units.RATIO), ("kv", units.VOLTAGE))),
    **dict.fromkeys(_names(f"{_LINE}|l,l1,inductance"), (("x", units.INDUCTANCE),)),
    **dict.fromkeys(
        ("normalrating", "continuousrating", "ratedpower", "srated"), (("rating", units.APPARENT | units.CURRENT),)
    ),
    "shunt": (("shunt_p", units.ACTIVE),),
}
_ROLE_OF = {name: role for role, names in _SYNONYMS.items() for name in names}
_ALL_UNITS = {name for table in UNITS.values() for name in table}
_BARE = {"kv": ("kv", "kv"), "km": ("length", "km"), "amps": ("rating", "a")}
_IMPLIED = {"ampacity": "a", "normamps": "a", "maxcurrent": "a", "ratedcurrent": "a", "currentrating": "a"}
_IMPLIED |= dict.fromkeys(("maximumcurrent", "currentcarryingcapacity", "irated", "ilim", "ilimit"), "a")
_LONGEST = 80

POWERS = ("p", "q", "s", "generation_p", "generation_q", "capacitor", "shunt_p")
EACH_PHASE = "each phase"
_AS_GENERATION = {
    "p": "generation_p",
    "q": "generation_q",
    "generation_p": "generation_p",
    "generation_q": "generation_q",
}
_AS_THEY_ARE = {role: role for role in POWERS}
# Words that may stand anywhere beside a power: the roles that they turn it into, and the part of the whole that it is.
_QUALIFIERS = (
    ("perphase|/phase|perph|/ph|eachphase", _AS_THEY_ARE, EACH_PHASE),
    ("total|threephase|3phase|3phi|3ph", _AS_THEY_ARE, ""),
    ("generat(?:ion|ors?|ed)|production|gen|dg|der", _AS_GENERATION, ""),
    ("solarpv|solar|pv", _AS_GENERATION, "solar"),
    ("wind", _AS_GENERATION, "wind"),
    ("capacitors?(?:banks?)?|compensation|injected|static", {"q": "capacitor"}, ""),
    ("loads?|demand|consumption", {role: role for role in "pqs"}, ""),
    ("output|power", _AS_THEY_ARE, ""),
)


class Meaning(NamedTuple):
    role: str
    unit: Unit | None = None
    part: str = ""  # a phase or a kind of plant: columns of different parts add up


@lru_cache(maxsize=4096)
def meaning_of(header: str) -> Meaning | None:
    """A header's role and unit: "R (Ω/km)", "r_ohm_per_km", "kW load" and "Resistance in ohms" all have one."""
    if len(header) > _LONGEST:
        return None
    if header.strip() == "#":
        return Meaning("branch")
    text = squashed(header.lstrip("#% "))
    if text == "bus" and re.match(r"\W*b[\W_]", header.lower()):
        return Meaning("b", units.ADMITTANCE["us"])  # B (µS)
    if "kwp" not in header.lower() and (found := meaning_of_squashed(text)):  # a peak rating is no output
        return found
    # A remark in brackets, such as "Status (1 = closed)". Beside a quantity it could be a unit, so it must be read.
    bare = _ROLE_OF.get(squashed(re.split(r"[(\[]", header)[0]))
    return Meaning(bare) if bare and bare not in UNITS else None


@lru_cache(maxsize=4096)
def meaning_of_squashed(text: str) -> Meaning | None:
    if text in _ROLE_OF:
        return Meaning(role := _ROLE_OF[text], UNITS[role][_IMPLIED[text]] if text in _IMPLIED else None)
    if text in _BARE:
        return Meaning(_BARE[text][0], UNITS[_BARE[text][0]][_BARE[text][1]])
    for cut in range(len(text), -1, -1):
        for name, unit in ((text[:cut], text[cut:]), (text[cut:], text[:cut])):
            if unit in _ALL_UNITS and (found := _with_unit(name, unit) or _with_unit(name.removesuffix("in"), unit)):
                return found
    for words, roles, part in _QUALIFIERS:
        rest = re.sub(words, "", text, count=1)
        if rest != text and (found := meaning_of_squashed(rest)) and found.role in roles:
            return Meaning(roles[found.role], found.unit, part or found.part)
    return None


def unit_of(header: str, role: str) -> Unit | None:
    """The unit in a header whose name is not understood, such as "Winter peak (MW)" or "impedance_pu"."""
    words = re.split(r"[\s_,]+", header)
    # After a number or "per", as in "(10 kW)", it is only a part of the unit.
    endings = (" ".join(words[k:]) for k in range(len(words)) if not (k and re.search(r"\d$|^per$|/$", words[k - 1])))
    for text in (*re.findall(r"[(\[]([^()\[\]]+)", header), *(e for e in endings if len(e) > 1)):
        if unit := UNITS.get(role, {}).get(squashed(text)):
            return unit
    return None


def _with_unit(name: str, unit: str) -> Meaning | None:
    if not name and unit in ("pu", "perunit", "w", "va"):
        return None
    role = _ROLE_OF.get(name, "")
    for candidate, table in ((role, UNITS.get(role, {})), *_BY_UNIT.get(name, ())):
        if unit in table:
            return Meaning(candidate, table[unit])
    return None
