"""What headers and month names mean, in the main European languages."""

import re
import unicodedata
from enum import IntEnum
from functools import lru_cache

_UNACCENTED = str.maketrans({"ł": "l", "ø": "o", "ı": "i", "æ": "ae", "đ": "d"})


def fold(text: str) -> str:
    """Without case, accents or full-width forms."""
    if text.isascii():
        return text.lower()
    parts = unicodedata.normalize("NFKD", text.casefold())
    return "".join(c for c in parts if not unicodedata.combining(c)).translate(_UNACCENTED)


@lru_cache(maxsize=4096)
def words_of(header: str) -> tuple[str, ...]:
    """The words of `AdjClose`, `adj_close` or `<ADJ CLOSE>`."""
    spaced = re.sub(r"(?<=[a-z]{2})(?=[A-Z][a-z])", " ", header)
    return tuple(re.findall(r"[^\W_]+|%", fold(spaced)))


def name_key(header: str) -> str:
    """The same for names that differ only in case, accents, spaces and punctuation."""
    return "".join(words_of(header)) or header


def _words(text: str) -> frozenset[str]:
    return frozenset(fold(text).split())


YEAR = _words("year yr yyyy jahr année an año anno ano jaar rok år vuosi év yıl год")
MONTH = _words("month mo mm monat mois mes mese maand miesiąc měsíc månad måned kuukausi ay месяц")
QUARTER = _words("quarter qtr quartal trimestre kwartaal kwartał kvartal квартал")
WEEK = _words("week woche kw semaine semana settimana tydzień")
DAY = _words("day dd tag jour día giorno dag dzień den päivä gün день")
TIME = _words("time zeit uhrzeit heure hora ora tijd czas godzina čas tid aika saat время")
DATE = _words(
    """date dates datum fecha data dato päivämäärä pvm tarih дата ημερομηνία datetime timestamp
    period periode periodo zeitraum sasdate caldt dlycaldt tradedate handelstag séance
    yyyymmdd dtyyyymmdd yyyymm yyyyq yearmonth epoch unix dt ts"""
)
_ANY_DATE = DATE | YEAR | MONTH | QUARTER | WEEK | DAY | TIME

CLOSE_SPELLINGS = """close closing closeprice adjclose adjustedclose schluss schlusskurs clôture
    fermeture cierre chiusura fechamento fecho slot slotkoers zamknięcie zamknięcia závěr
    závěrečná slutkurs stängning stängningskurs sluttkurs lukkekurs luk päätös päätöskurssi záró
    záróár kapanış închidere закрытие закрытия κλείσιμο"""
_CLOSE = _words(CLOSE_SPELLINGS)
_LAST = _words(
    """last settle settlement zuletzt letzter dernier último última laatste ostatnio ostatni
    poslední senaste sidste siste viimeisin utolsó şimdi son последняя τελευταία"""
)
_PRICE = _words(
    """price prices prc kurs preis cours prix precio prezzo preço cotação cotización koers prijs
    cena pris hinta kurssi ár árfolyam fiyat preț цена курс τιμή nav"""
)
_ADJUSTED = _words(
    """adj adjusted adjclose adjustedclose bereinigt bereinigter angepasst angepasster ajusté
    ajustée ajustado ajustada ajust aj aggiustata aggiustato rettificata rettificato aangepast
    aangepaste gecorrigeerd skorygowane skorygowana justerad justeret justert"""
)
_NOT_ADJUSTED = _words("not non un no nicht seasonally inflation")
_NO_SUBJECT = _words("p px de di del do du in of the trade sale usd eur gbp chf jpy")
# Words that make a column something other than the period's closing price.
_OTHER = _words(
    """open opening high low bid ask strike volume vol turnover prev previous prior change chg pct
    percent % return returns ret log diff real ratio earnings dividend dividends split factor size
    qty quantity yield cap eröffnung eröffnungskurs erster hoch tief höchstkurs tiefstkurs volumen
    umsatz vortag änderung veränderung rendite ouverture ouv haut bas veille précédent précédente
    variation var rendement apertura máximo mínimo máxima mínima anterior variación massimo minimo
    precedente variazione abertura variação hoog laag vorige otwarcie otwarcia najwyższy najniższy
    max min wolumen zmiana öppning högsta lägsta açılış открытие открытия объем"""
)

_MONTH_NAMES = (
    "january januar jänner janvier enero gennaio janeiro januari styczeń stycznia leden ledna "
    "tammikuuta ocak ianuarie январь января",
    "february februar février febrero febbraio fevereiro februari luty lutego únor února "
    "helmikuuta şubat februarie февраль февраля",
    "march märz maerz mrz mars marzo março maart mrt marts marzec marca březen března "
    "maaliskuuta mart március martie март марта",
    "april avril abril aprile kwiecień kwietnia duben dubna huhtikuuta nisan április aprilie "
    "апрель апреля",
    "may mai mayo maggio maio mei maj maja květen května toukokuuta mayıs május май мая",
    "june juni juin junio giugno junho czerwiec czerwca červen června kesäkuuta haziran június "
    "iunie июнь июня",
    "july juli juillet julio luglio julho lipiec lipca červenec července heinäkuuta temmuz "
    "július iulie июль июля",
    "august août agosto augustus augusti sierpień sierpnia srpen srpna elokuuta ağustos "
    "augusztus август августа",
    "september septembre septiembre settembre setembro wrzesień września září syyskuuta eylül "
    "szeptember septembrie сентябрь сентября",
    "october oktober octobre octubre ottobre outubro październik października říjen října "
    "lokakuuta ekim octombrie октябрь октября",
    "november novembre noviembre novembro listopad listopada listopadu marraskuuta kasım "
    "noiembrie ноябрь ноября",
    "december dezember décembre diciembre dicembre dezembro desember grudzień grudnia prosinec "
    "prosince joulukuuta aralık decembrie декабрь декабря",
)
_WEEKDAYS = _words(
    """monday tuesday wednesday thursday friday saturday sunday montag dienstag mittwoch
    donnerstag freitag samstag sonntag lundi mardi mercredi jeudi vendredi samedi dimanche lunes
    martes miércoles jueves viernes sábado domingo lunedì martedì mercoledì giovedì venerdì sabato
    domenica segunda terça quarta quinta sexta feira maandag dinsdag woensdag donderdag vrijdag
    zaterdag zondag poniedziałek wtorek środa czwartek piątek sobota niedziela"""
)


def _months_by_word() -> dict[str, int]:
    """Full names, and every abbreviation of three letters or more that fits one month only."""
    months = [_words(names) for names in _MONTH_NAMES]
    fits: dict[str, set[int]] = {}
    for month, names in enumerate(months, 1):
        for name in names:
            for length in range(3, len(name)):
                fits.setdefault(name[:length], set()).add(month)
    short = {word: min(fit) for word, fit in fits.items() if len(fit) == 1}
    full = {name: month for month, names in enumerate(months, 1) for name in names}
    return short | full | {"mar": 3, "cze": 6}


MONTH_OF = _months_by_word()
DATE_FILLERS = _words("de del of the at um à st nd rd th er o r г t den 年 月 日") | {
    day[:length] for day in _WEEKDAYS for length in range(2, len(day) + 1)
}
KNOWN = _ANY_DATE | _CLOSE | _LAST | _PRICE | _ADJUSTED | _OTHER


class Role(IntEnum):
    """What a header says of its column, best for a closing price first."""

    ADJUSTED_CLOSE = 0
    CLOSE = 1
    LAST = 2
    PRICE = 3
    UNKNOWN = 4
    OTHER = 5


def role_of(header: str) -> Role:
    name = _name_words(header)
    words = set(name)
    adjusted = words & _ADJUSTED and not words & _NOT_ADJUSTED
    if adjusted and words & (_CLOSE | _LAST | _PRICE):
        other = words & (_OTHER | TIME) - {"split", "dividend"}
        return Role.OTHER if other else Role.ADJUSTED_CLOSE
    if words & (_OTHER | TIME | {"date"}):
        return Role.OTHER
    if adjusted and name[-1] in _ADJUSTED:
        # "GSPC.Adjusted" is a price. "Adj" may be a factor, so it only rivals the close.
        return Role.ADJUSTED_CLOSE if len(name[-1]) > 3 else Role.CLOSE
    if words & _CLOSE:
        return Role.CLOSE
    if words & _LAST:
        return Role.OTHER if words & _ANY_DATE else Role.LAST
    # P is a price only on its own: S&P and P/E are not.
    return Role.PRICE if words & _PRICE or words == {"p"} else Role.UNKNOWN


def subject_of(header: str) -> set[str]:
    """The words that say whose price a column holds: the VIX of "VIX Close"."""
    return {w for w in _name_words(header) if w not in KNOWN | _NO_SUBJECT and not w.isdigit()}


def _name_words(header: str) -> tuple[str, ...]:
    """Without the explanation that web pages append: "Close price adjusted for splits"."""
    return words_of(re.split(r"(?i)\badjusted for\b", header)[0])


def date_likeness(header: str) -> int:
    """2 for a header that only says "date", 1 for one that says more, else 0."""
    words = words_of(header)
    hits = sum(word in _ANY_DATE for word in words)
    if not hits or len(words) > 5:
        return 0
    return 2 if hits == len(words) else 1


def is_named(header: str, vocabulary: frozenset[str]) -> bool:
    words = words_of(header)
    return len(words) == 1 and words[0] in vocabulary
