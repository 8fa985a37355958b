"""What logs call their columns. Each pattern is searched for in a title's lower-case words.

Where a role has several patterns, the earlier one is the better evidence.
"""

import re

from peakshift.tables.titles import title_unit, title_words


def _any(*patterns: str) -> tuple[re.Pattern[str], ...]:
    # A space may be missing, as in a title that is all in capitals.
    return tuple(re.compile(pattern.replace(" ", " ?")) for pattern in patterns)


_LABEL = r"( (id|name|naam|navn|no|nr|number|nummer|ref|code))?$"
_OF = r"^(id(entifiant|entificador)?|nom(bre|e)?|numero|no?|code|codigo|codice)( (de la|del(la)?|d[eiuao]))? "
_CHARGE = r"(charg(e|ing)|recharge|lade|laad|ladd|carga|recarga|ricarica|carregamento|lataus)"
_FINISH = r"(end|stop|complete|finish|eind)"

TITLES = {
    "id": _any(
        rf"^({_CHARGE} )?(session|transaction|transaktions?|sessie|sesion|sitzungs?|ladevorgangs?|event|job"
        rf"|demand|cdr|sessione|sessao|sesji|okt|istunto){_LABEL}"
        rf"|{_OF}(session|sesion|sessao|sesji|transac|transaz)",
        rf"^((object|record|row|run|cycle|{_CHARGE}) )?(id|uuid|nr|no|number|nummer)$",
    ),
    "home": _any(
        rf"^(home|house(hold)?|dwelling|flat|apartment|haus(halt)?|wohnung|foyer|logement|hogar|vivienda"
        rf"|woning|bolig|husstand){_LABEL}",
        rf"^({_CHARGE} )?(station|charger|point|charge (point|box)|cp|evse|wallbox|ladepunkt|ladesaule"
        rf"|laadpaal|laadpunt|borne|cargador|estacion|colonnina|lader|laddare|ladestasjon|ladestander|pdc"
        rf"|laddstation|laddpunkt|stazione|posto|carregador|estacao|stacj[ai]|latauspiste|latausasema"
        rf"|(point|borne|station|punto) (de|di) (re)?(charge|carga|ricarica)){_LABEL}",
        rf"^(user|customer|driver|account|member|client|participant|kunden?|(be)?nutzer|utilisateur|usuario"
        rf"|utente|gebruiker|klant|bruker|anvandare){_LABEL}",
        rf"^(vehicle|car|ev|fahrzeug|vehicule|vehiculo|rfid|card|id tag|tag){_LABEL}",
        rf"^(site|garage|location|building|standort|meter|space|connector|port|plug|socket|ccs){_LABEL}",
    ),
    "appliance": _any(
        r"^(appliance|device|equipment|machine|gerat|appareil|aparato|apparaat|apparat|elettrodomestico)"
        r"( (type|name|id))?$"
    ),
    "run_end": _any(rf"done|fully charged|{_CHARGE} {_FINISH}|{_FINISH}\w* (of |de )?{_CHARGE}|^run end"),
    "end": _any(
        r"deadline|\bdue|ready by|finish by|latest|depart|disconn|deconn|desconex|unplug|plug(ged)? out|leave"
        r"|abfahrt|ab(ge)?steck|aus(ge)?steck|vertrek|salida|partenza|avreise|frakobl|check out|frist",
        r"\bend|end(e|ed)?\b|end (time|date)|stop|finish|complete|\bfin(e|al)?\b|eind|slutt?|koniec|\bfim\b"
        r"|loppu|lopet|paatty|zakoncz|konec|termin[eo]"
        r"|\b(to|until|bis|tot|til|hasta|off|out)\b|终|结束|終了|конец|окончан",
    ),
    "start": _any(
        r"arriv|connect|connex|conex|plug(ged)? in|request|ankunft|ankomst|(an|ein)(ge)?steck|aankomst"
        r"|llegada|tilkobl|check in",
        r"start|begin|debut|inicio|inizio|anfang|poczatek|demarr|commenc|comienzo|aloit|alku|rozpocz|zacatek"
        r"|\b(from|von|van|fra|desde)\b|^(switched )?(on|in)$"
        r"|time (on|in)$|开始|開始|начал",
        r"created|erstellt",
    ),
    # Connected, and not drawing power. "Parking" is that in some logs, and the whole stay in others.
    "idle": _any(
        r"idl(e|ing)|ina[ck]ti[vf]|inattiv|inativ|inactie|stand by|overstay|block(ing|ier|ed)|leerlauf|ruhe"
        r"|stil+(e)?stand|tomgang|ocios|reposo|bezczyn|joutoaika|necinn|wait(ing)? time|paus(e|a)|suspend"
        r"|空闲|待機|простоя|\b(not?|non|without|after|post|ohne|nach|nicht|sans|hors|apres|sin|sem|senza|dopo"
        rf"|zonder|niet|uten|uden|utan|ikke) (la )?{_CHARGE}|nocharg|noncharg|notcharg"
    ),
    "stay": _any(
        r"stay|dwell|sojourn|park|connect|plug|occup|stand(zeit|dauer)|verweil|aufenthalt|steck|window"
        r"|total (duration|time)|session (duration|length|time)"
        r"|stationnement|estacion(amiento|amento)|\bsosta|postoj|pysakoi|connexion|conexi|tilkobl|aangesloten"
    ),
    "duration": _any(
        rf"{_CHARGE} (time|dur|hours|min|sec|zeit|dauer|tid|tijd|duur)|(duree|temps|tiempo|tempo|dura\w+) "
        rf"(de la|d[aei]|della) {_CHARGE}|czas .adowania|latausaika|充电时长|充電時間|"
        rf"(time|hours|minutes) charging|(run(ning)?|cycle|active|operating) (time|dur|length)"
        r"|laufzeit",
        r"duration|dauer|duree|duracion|duracao|durata|duur|varighe[td]|varaktighet|length|elapsed|\bkesto|trwania"
        r"|^(minutes|seconds|hours)$",
    ),
    "slack": _any(r"slack|flexibility|(max(imum)?|allowed) (delay|wait)"),
    "meter_start": _any(
        r"(meter|zahler).*(start|begin|anfang)|(start|begin|anfang).*(meter|zahler)", "^start value"
    ),
    "meter_end": _any(r"(meter|zahler).*(stop|end)|(stop|end).*(meter|zahler)", "^(stop|end) value"),
    "energy": _any(
        r"deliver|charged|consum|dispensed|total|geladen",
        r"energ|verbrauch|verbruik|forbruk|forbrug|forbrukning|kulutus|zuzycie|consom|usage|lademenge|volume|电量|電力量|энерги",
    ),
    "power": _any(
        r"max|peak|rated|nominal|rating|nenn",
        r"power|leistung|puissance|potencia|potenza|vermogen|effekt|\bmoc\b|功率|мощност",
    ),
}
# What a driver said, as opposed to what happened.
STATED = re.compile(
    r"request|\breq\b|stated|desired|wanted|needed|planned|expected|intended|wunsch|geplant|souhait"
)
AVAILABLE = re.compile(r"(minutes|hours|time) ?available")
DEADLINE = re.compile(r"deadline|\bdue|ready by|finish by|latest|frist")
CHARGING = re.compile(
    rf"{_CHARGE}|plug|connect|\b(ev|evse|cars?|vehicle|wallbox|station|borne|fahrzeug|rfid|soc)\b|充电|充電"
)
PARKED = re.compile(
    r"park|stationnement|estacion(?:amiento|amento)|\bsosta|postoj|pysakoi|stand ?(?:zeit|dauer)"
)
DATE = re.compile(r"date|datum|dato|fecha|\bdata\b|\bday\b")
DATE_OR_TIME = re.compile(rf"{DATE.pattern}|time|zeit|tid|tijd|heure|\bh?ora\b|epoch")
# Columns that have a fitting word or unit, but hold something else.
NOT_A_MOMENT = re.compile(r"updat|modif|export|invoice|bill|paid|meter|zahler|\bsoc\b|\bid\b|odo|mileage")
NOT_AN_IDLE_TIME = re.compile(r"%|percent|ratio\b|count|flag|start|since|end\b", re.IGNORECASE)
NOT_AN_AMOUNT = re.compile(
    r"capacit|kapazit|batter|\bsoc\b|req\b|request|needed|stated|desired|wanted|price|cost|\bfee|tarif|preis|kosten|prix|\bper\b"
    r"|\b(eur|usd|gbp|chf|nok|ct)\b|saving|factor|cumul|lifetime|\bid\b|limit|penalt|gebuhr|frais|\bcout|importe|montant|betrag"
)


def rank(role: str, words: str) -> int | None:
    """How well a title's words fit a role: 0 is best."""
    if role == "home":  # "ID borne" is "borne"
        words = re.sub(_OF, "", words)
    return next((at for at, pattern in enumerate(TITLES[role]) if pattern.search(words)), None)


def is_log_title(title: str) -> bool:
    """Whether a cell could be a title in a log's header. Names such as `Station 4` hold digits."""
    if len(title) > 60 or any(map(str.isdigit, title)):
        return False
    words = title_words(title)
    return bool(
        DATE_OR_TIME.search(words)
        or title_unit(title, "energy", "power")
        or any(rank(role, words) is not None for role in TITLES)
    )
