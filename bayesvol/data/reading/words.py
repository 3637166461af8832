"""What headers and month names mean, in the main European and East Asian languages."""

import re
import unicodedata
from enum import IntEnum
from functools import lru_cache

from bayesvol.data.reading import east_asia

_UNACCENTED = str.maketrans({"ł": "l", "ø": "o", "ı": "i", "æ": "ae", "đ": "d"})


def fold(text: str) -> str:
    """Without case, accents or full-width forms."""
    if text.isascii():
        return text.lower()
    parts = unicodedata.normalize("NFKD", text.casefold())
    bare = "".join(c for c in parts if not unicodedata.combining(c)).translate(_UNACCENTED)
    return unicodedata.normalize("NFC", bare)  # Korean syllables, whole again


@lru_cache(maxsize=4096)
def words_of(header: str) -> tuple[str, ...]:
    """The words of `AdjClose`, `adj_close`, `<ADJ CLOSE>` or `調整後終値`."""
    spaced = re.sub(r"(?<=[a-z]{2})(?=[A-Z][a-z])", " ", header)
    spaced = re.sub(f"[{east_asia.SCRIPT}]+", _with_spaces, fold(spaced))
    return tuple(re.findall(r"[^\W_]+|%", spaced))


def _with_spaces(run: re.Match[str]) -> str:
    return " " + _UNSPACED.sub(r" \g<0> ", run[0]) + " "


def name_key(header: str) -> str:
    """The same for names that differ only in case, accents, spaces and punctuation."""
    return "".join(words_of(header)) or header


def _words(*texts: str) -> frozenset[str]:
    return frozenset(fold(" ".join(texts)).split())


YEAR = _words(
    "year yr yyyy jahr année an año anno ano jaar rok år vuosi év yıl год", east_asia.YEAR
)
MONTH = _words(
    "month mo mm monat mois mes mese maand miesiąc měsíc månad måned kuukausi ay месяц",
    east_asia.MONTH,
)
QUARTER = _words("quarter qtr quartal trimestre kwartaal kwartał kvartal квартал")
WEEK = _words("week woche kw semaine semana settimana tydzień")
DAY = _words("day dd tag jour día giorno dag dzień den päivä gün день", east_asia.DAY)
TIME = _words(
    "time zeit uhrzeit heure hora ora tijd czas godzina čas tid aika saat zaman время",
    east_asia.TIME,
)
DATE = _words(
    """date dates datum fecha data dato päivämäärä pvm tarih дата ημερομηνία datetime timestamp
    period periode periodo zeitraum sasdate caldt dlycaldt tradedate handelstag séance
    yyyymmdd dtyyyymmdd yyyymm yyyyq yearmonth epoch unix dt ts datadate mthcaldt trddt tarihi""",
    east_asia.DATE,
)
_ANY_DATE = DATE | YEAR | MONTH | QUARTER | WEEK | DAY | TIME

CLOSE_SPELLINGS = """close closing closeprice adjclose adjustedclose schluss schlusskurs clôture
    fermeture cierre chiusura fechamento fecho slot slotkoers zamknięcie zamknięcia závěr
    závěrečná slutkurs stängning stängningskurs sluttkurs lukkekurs luk päätös päätöskurssi záró
    záróár kapanış închidere закрытие закрытия κλείσιμο"""
_CLOSE = _words(CLOSE_SPELLINGS, "dlyclose prccd prccm clsprc kapanışı", east_asia.CLOSE)
_LAST = _words(
    """last settle settlement zuletzt letzter dernier último última laatste ostatnio ostatni
    poslední senaste sidste siste viimeisin utolsó şimdi son последняя τελευταία""",
    east_asia.LAST,
)
_PRICE = _words(
    """price prices prc kurs preis cours prix precio prezzo preço cotação cotización koers prijs
    cena pris hinta kurssi ár árfolyam fiyat preț цена курс τιμή nav fiyatı dlyprc mthprc""",
    east_asia.PRICE,
)
_ADJUSTED = _words(
    """adj adjusted adjclose adjustedclose bereinigt bereinigter angepasst angepasster ajusté
    ajustée ajustado ajustada ajust aj aggiustata aggiustato rettificata rettificato aangepast
    aangepaste gecorrigeerd skorygowane skorygowana justerad justeret justert düzeltilmiş düz""",
    east_asia.ADJUSTED,
)
_NOT_ADJUSTED = _words("not non un no nicht seasonally inflation", east_asia.NOT_ADJUSTED)
_NO_SUBJECT = _words(
    "p px de di del do du in of the trade sale usd eur gbp chf jpy", east_asia.FILLERS
)
_UNITS = _words(
    """usd eur gbp gbx chf jpy cad aud nzd cny rmb hkd twd sgd krw inr try tl sek nok dkk pln czk
    huf ron rub brl mxn zar usdt us u nt hk r rs kr zł dollar dollars euro euros yen won yuan pence
    cents points point pts punkte puan index in en local currency s ms ns seconds milliseconds
    utc gmt et est cet jst kst dd mm yy yyyy hh ss yyyymmdd vnd idr myr thb php ils aed sar qar
    egp ngn kes pkr bdt clp cop ars pen uah kzt thousand thousands million millions bn mn cr crore
    lakh cent oz bbl lb""",
    east_asia.UNITS,
)
BAR = {
    "open": _words(
        """open opening eröffnung eröffnungskurs erster ouverture ouv apertura abertura otwarcie
        otwarcia öppning açılış открытие открытия""",
        east_asia.OPEN,
    ),
    "high": _words(
        "high hoch höchstkurs haut máximo máxima massimo hoog najwyższy högsta yüksek max",
        east_asia.HIGH,
    ),
    "low": _words(
        "low tief tiefstkurs bas mínimo mínima minimo laag najniższy lägsta düşük min",
        east_asia.LOW,
    ),
}
# Whole names, as `name_key` gives them, of columns that say whose row it is.
KEYS = _words(
    """permno permco lpermno gvkey secid ticker tic symbol sym isin cusip ncusip sedol ric figi wkn
    tickersymbol stock stockcode stockid securityid security instrument asset stkcd tscode comnam
    company companyname sembol hisse hissekodu símbolo symbole тикер""",
    east_asia.KEYS,
)
# Words that make a column something other than the period's closing price.
_OTHER = _words(
    """bid ask strike volume vol turnover pre prev previous prior change chg pct percent % return
    returns ret log diff real ratio earnings dividend dividends split factor size qty quantity yield
    cap volumen umsatz vortag änderung veränderung rendite veille précédent précédente variation var
    rendement anterior variación precedente variazione variação vorige wolumen zmiana объем önceki
    hacim hac fark değişim getiri alış satış ortalama""",
    east_asia.OTHER,
).union(*BAR.values())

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
    zaterdag zondag poniedziałek wtorek środa czwartek piątek sobota niedziela pazartesi pzt
    salı çarşamba perşembe cuma cumartesi cmt pazar"""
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
# These scripts put no spaces between words. The longest wins; the 日 of 日経 is no day.
_UNSPACED = re.compile(
    "|".join(
        word
        for word in sorted(KNOWN | _NOT_ADJUSTED | _NO_SUBJECT, key=lambda w: (-len(w), w))
        if re.match(f"[{east_asia.SCRIPT}]", word) and (len(word) > 1 or word not in _ANY_DATE)
    )
)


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
    if name == ("price", "or", "bid", "ask", "average"):  # CRSP's PRC, spelled out
        return Role.PRICE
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


def bar_part(header: str) -> str | None:
    """ "open", "high", "low" or "close", if the header names one."""
    words = set(_name_words(header))
    if role_of(header) in (Role.CLOSE, Role.LAST, Role.PRICE):
        return "close"
    parts = [part for part, spellings in BAR.items() if words & spellings]
    rest = words.difference(*BAR.values())
    plain = not rest & (_OTHER | _ADJUSTED | _ANY_DATE | {"interest", "int", "52"})
    return parts[0] if len(parts) == 1 and plain else None


def is_key(header: str) -> bool:
    return name_key(header) in KEYS


def may_be_key(header: str) -> bool:
    """Such a name is also given to row numbers and to the conditions of trades."""
    return name_key(header) in (
        "id",
        "key",
        "code",
        "kod",
        "name",
        "firm",
        "series",
        "名称",
        "名稱",
    )


def without_unit(header: str) -> str:
    """ "Close" for "Close (USD)" and "Close [$/barrel]". "Close (adjusted)" stays as it is."""

    def unless_unit(bracket: re.Match[str]) -> str:
        amount = re.split(r"(?i)/|\bper\b|% of\b", bracket[0])[0]
        is_unit = all(word in _UNITS or word.isdigit() for word in words_of(amount))
        return " " if is_unit else bracket[0]

    return re.sub(r"[(\[（【][^)\]）】]*[)\]）】]", unless_unit, header).strip() or header


def subject_of(header: str) -> set[str]:
    """The words that say whose price a column holds: the VIX of "VIX Close"."""
    return {w for w in _name_words(header) if w not in KNOWN | _NO_SUBJECT and not w.isdigit()}


def names_an_asset(header: str) -> bool:
    """True of "AAPL" and "VIX Close", and false of "Adj Close" and "log returns"."""
    return bool(subject_of(header) - {"return", "returns", "ret", "log", "r", "y", "column"})


def _name_words(header: str) -> tuple[str, ...]:
    """Without the explanation that web pages append: "Close price adjusted for splits"."""
    return words_of(without_unit(re.split(r"(?i)\badjusted for\b", header)[0]))


def date_likeness(header: str) -> int:
    """2 for a header that only says "date", 1 for one that says more, else 0."""
    words = words_of(without_unit(header))
    hits = sum(word in _ANY_DATE for word in words)
    if not hits or len(words) > 5:
        return 0
    return 2 if hits == len(words) else 1


def is_named(header: str, vocabulary: frozenset[str]) -> bool:
    words = words_of(without_unit(header))
    return len(words) == 1 and words[0] in vocabulary
