"""The words that utilities, meters and simulators use in names, without case or accents.

In each list, * stands for any letters, _ for the space in a phrase and ^ for the start of the name.
"""

import re


def _any_of(words: str) -> re.Pattern[str]:
    choices = (word.replace("*", r"\w*").replace("_", " ") for word in sorted(words.split(), key=len)[::-1])
    return re.compile(rf"\b(?:{'|'.join(choices)})\b")


MULTIPLIER = _any_of("multiplier* multiplikator ct_ratio meter_constant wandlerfaktor multiplicador")

# What a series measures.
_DEMAND = "load loads pload demand last lastgang bedarf demanda carga carico electricity_facility"
DEMAND = _any_of(_DEMAND)
"""Words for the load that, unlike consumption, no utility uses for one register among several."""
LOAD = _any_of(
    f"""{_DEMAND} consumption consumed usage use verbrauch stromverbrauch gesamtverbrauch energieverbrauch
    hausverbrauch consommation conso consumo consumi consumida forbruk forbrug forbrukning elforbrug verbruik
    kulutus zuzycie spotreba fogyasztas tarbimine poraba"""
)
IMPORT = _any_of(
    """import imports imported importe* importa* importo purchase* bought offtake forward delivered *bezug*
    bezogen* afname levering soutir* prelevement preliev* prelevat* pobor pobran* odber uttag uttak vetelez*
    ae"""
)
EXPORT = _any_of(
    """export exports exported exporte* exporta* esporta* sold surplus reverse returned received feed_in
    feedin fed_in inject* injec* inyec* *einspeis* eingespeist* uberschuss* terug* immess* immission* vertid*
    exceden* oddan* pretok* inmat* innmat* myynti betaplal* as_kwh"""
)
FROM_GRID = _any_of("from_grid from_the_grid grid_consumption grid_usage netzverbrauch")
TO_GRID = _any_of("to_grid to_the_grid into_grid into_the_grid")
FROM_EITHER_SIDE = _any_of("delivered levering")
RESIDUAL = _any_of("residual net netload netdemand residuallast residuelle")
_FIRST_SOLAR = "solar pv ppv psolar photovoltaic photovoltaik solaire solare fotovoltaica sol"
FIRST_SOLAR = _any_of(_FIRST_SOLAR)
"""Those that the first release knew."""
SOLAR = _any_of(f"{_FIRST_SOLAR} pvgis pvwatts photovolta* fotovolta* zonne* aurinko*")
WIND = _any_of("wind pwind turbine windpower windkraft eolien eolienne eolica eolico vind viento")
SOURCE = _any_of(
    """generation generated production produced renewable renewables *erzeugung yield *ertrag produktion
    produksjon productie opwek* produccion generacion produzione producao produkcja tuotanto"""
)
OUTPUT = _any_of("output")
POWER = _any_of("power windpower windkraft pwind turbine generation gen production output leistung")
SELF_CONSUMPTION = _any_of("self_consum* selfconsum* eigenverbrauch* direktverbrauch autocons* zelfverbruik")
EQUIPMENT = _any_of("batter* akku *speicher storage powerwall charge* discharge* generator genset ev")
NOT_POWER = _any_of(
    """speed windspeed velocity vitesse velocidad gust gusts direction dir deg degrees mph kph kmh knots kt
    kts mps irradiance irradiation radiation rad insolation ghi dni dhi poa albedo angle zenith azimuth
    elevation temp temperature humidity pressure price preis prix precio prijs cost costs kosten eur usd gbp
    voltage volts amps frequency hz reactiv* reaktiv* reattiv* reativ* blind* inducti* capaciti* apparent kva
    kvar kvah kvarh varh mva mvar mvarh status flag quality id soc percent pct factor duration forecast
    predicted prediction prognose shed shedding curtailed curtailment installed capacity gas gaz therms water
    fuel diesel heat"""
)

NOT_ELECTRIC = _any_of("gas gaz therms reactiv* reaktiv* reattiv* reativ* blind* forecast predict*")

# Names that say no more than "the reading".
_ENERGY = "energy energi energie energia wirkenergie quantity volume menge mængde maara amount_used"
ENERGY = _any_of(f"{_ENERGY} *втч *вт_ч")
RATE_OF_ENERGY = _any_of("power *leistung puissance potencia potenza vermogen effekt")
PLAIN = _any_of(
    f"""{_ENERGY} value values valeur valor valore wert messwert waarde verdi varde wartosc arvo amount power
    leistung wirkleistung puissance potencia potenza vermogen effekt active actief activa attiva ativa real p
    total mean avg average ac dc site system global index reading read meter interval electric electricity
    strom hourly half hour hh per time step timestep"""
)

# Parts of one flow, which add up to it.
PART = _any_of(
    """tarif* rate register channel peak off offpeak onpeak on mid shoulder day night high low normal weekend
    ht nt hochtarif niedertarif tag nacht dag dal piek normaal laag hoog jour nuit hp hc heures pleines
    creuses punta llano valle ponta cheias vazio fascia strefa phase fase"""
)
PART_CODE = re.compile(
    r"(?i)(?<![a-z0-9])[tlpf] ?[1-6](?![0-9])|[(\[][abc][)\]]|(?<=ase[ _])[abcrst](?![a-z])"
)
CONTROLLED = _any_of("controlled dedicated_circuit")
TOTAL = _any_of("total totaal totale gesamt* summe sum")
EXTREME = _any_of("max maximum min minimum")
TARIFF = _any_of("tariff")
RATING = _any_of("size rated rating nominal contract* souscrit* peak max* total sum annual limit")

# Columns that describe a row.
UNIT = _any_of("unit units uom *einheit eenheid unite unidad unita unidade *enhed enhet yksikko* jednostka")
METER = _any_of(
    """id meter mprn mpan nmi ean cups prm pdl pod esiid lclid customer account serial zahler* zahlpunkt*
    malepunkt* mittauspiste* compteur contador"""
)
DIRECTION = _any_of("direction *richtung richting flow register channel kanal obis suffix")
FLAG = _any_of("status quality flag estimat* kvalitet qualitat validat*")
LABEL = _any_of("tarif* rate phase fase type code number no postcode")
READING = _any_of("read reading value zahlerstand")

# Times.
TIME = _any_of(
    "time timestamp datetime date datum zeit t epoch unix elapsed fecha ts utc data dato giorno jour dia"
)
TIME_UNITS = {
    "seconds": _any_of("second seconds sec s"),
    "minutes": _any_of("minute minutes min"),
    "hours": _any_of("hour hours hr hrs h he stunde heure hora ora uur godzina"),
    "days": _any_of("day days"),
}
PERIOD = _any_of("period periode periodo interval settlement sp half_hour hh quarter_hour")
TIME_FILLER = _any_of("of the in since start local ending beginning year stamp ms")
DATE_PARTS = {
    "year": _any_of("year jahr annee ano anno jaar"),
    "month": _any_of("month monat mois mes mese maand"),
    "day": _any_of("day tag jour dia giorno dag"),
}
START = _any_of("^du ^de ^da start* begin* from von ab debut van fra fran desde inici* inizio dalle alku* od")
END = _any_of(
    """^au ^a end ends ended ending endtime enddate to until till he bis ende endzeit* *intervallende fin
    final fine fim hasta alle tot eind* til slut* loppu* koniec"""
)
INTERVAL = _any_of("*interval* period* *stamp* *stempel horodat* step")
DATES_OF_A_REPORT = _any_of("billing report* date from to")
DATE = _any_of("date datum fecha dato giorno")
UTC = _any_of("utc gmt")
BOOKKEEPING = _any_of("revision revised updated created modified published")

# Codes, and the words that they stand for. OBIS codes are from IEC 62056-61.
_OBIS = r"(?<![\d.])(?:1-\d+:)?{}\.(?:[4579]|8|29)\.{}(?:\*255)?(?![\d.])"
CODES = {
    re.compile(r"(?<![A-Za-z])([kKMG]) ([Ww][Hh]?)(?![A-Za-z])"): r"\1\2",
    re.compile(_OBIS.format("1", "0")): " import total ",
    re.compile(_OBIS.format("2", "0")): " export total ",
    re.compile(_OBIS.format("1", "([1-9])")): r" import T\1 ",
    re.compile(_OBIS.format("2", "([1-9])")): r" export T\1 ",
    re.compile(_OBIS.format("[3-8]", r"\d")): " reactive ",
    re.compile(r"(?<![\w+-])(?:[AP]\+|\+[AP])(?![\w+-])"): " import ",
    re.compile(r"(?<![\w+-])(?:[AP]-|-[AP])(?![\w+-])"): " export ",
}
ROW_CODES = {  # Australia's, which are too short to trust in a column's name
    re.compile(r"^E(\d)$"): r"import channel \1",
    re.compile(r"^B(\d)$"): r"export channel \1",
    re.compile(r"^N(\d)$"): r"net channel \1",
    re.compile(r"^[KQ]\d$"): "reactive",
    re.compile(r"^GC$"): "consumption",
    re.compile(r"^CL$"): "controlled load",
    re.compile(r"^GG$"): "solar",
}
