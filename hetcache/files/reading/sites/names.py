"""The usual names of a site list's columns, in the major languages."""

import re
import unicodedata

from hetcache.files.reading.columns import Role, plain


def _any(names: str) -> str:
    """A pattern for any of the names, which are parted by commas."""
    return f"({'|'.join(plain(name) for name in names.split(','))})"


_OWNER = "site|station|tower|mast|antenna|bs|enb|enodeb|gnb|node"
_BEFORE = f"({_OWNER}|cell|gps|geo|wgs84|coord|coordinate|coordonnee|pos|position|point|utm)?"
_DEGREES = r"(wgs84|wgs|etrs89|4326|deg|degrees|dec|decimal|dd|dms)*"
_METRES = r"(m|coord|coordinate|utm\d*|lv\d\d|l93|lambert\d*|epsg\d+|\d{4,5}|wgs84)*"
_PLACE = r"\w*(location|coord(inate)?s?|geo(metry)?|position|point(2d)?|cent(er|re|roid))"

# These count anywhere in a name, as in 基站经度 or Szer. geogr. stacji.
_LONGITUDES = _any(
    "longitud, längengrad, laengengrad, lengtegraad, lengdegrad, längdgrad, længdegrad, "
    "pituusaste, długość geo, dlugosc geo, dł geo, dl geo, zeměpisná délka, zemepisná dĺžka, "
    "hosszúsági, földrajzi hosszúság, geografische länge, geographische länge, boylam, bujur, "
    "kinh độ, долгота, довгота, географска дължина, γεωγραφικό μήκος, "
    "经度, 經度, 経度, 东经, 東経, 東經, 西经, 西経, 경도, "
    "خط الطول, طول جغرافیایی, طول البلد, קו אורך, देशांतर, देशान्तर, দ্রাঘিমাংশ, ลองจิจูด"
)
_LATITUDES = _any(
    "latitud, breitengrad, breedtegraad, breddegrad, breddgrad, leveysaste, szerokość geo, "
    "szer geo, zeměpisná šířka, zemepisná šírka, szélességi, földrajzi szélesség, "
    "geografische breite, geographische breite, enlem, lintang, vĩ độ, широта, географска ширина, "
    "γεωγραφικό πλάτος, 纬度, 緯度, 北纬, 北緯, 南纬, 南緯, 위도, "
    "خط العرض, دائرة العرض, عرض جغرافیایی, عرض البلد, "
    "קו רוחב, अक्षांश, অক্ষাংশ, ละติจูด"
)
# These also mean a thing's length and width, so they count only above precise numbers.
_LENGTH = _any("länge, laenge, lengte, pituus, długość, dlugosc, délka, hosszúság, طول, الطول")
_WIDTH = _any("breite, breedte, leveys, szerokość, szerokosc, šířka, szélesség, عرض, العرض")
SIZES = Role("", "", _LENGTH, _WIDTH)
_BOTH = _any("经纬, 經緯, 経緯, 위경")

# In each role, the names that release 0.1 knew come first, so that its readings stay.
LONGITUDE = Role(
    "x",
    "longitudes",
    f"{_BEFORE}(lon|lng|long|longitude?|longitudine|langengrad|laengengrad){_DEGREES}",
    r"(?!.*latitude)\w*longitude\w*",
    f"{_PLACE}(lon|lng|long)|intptlon\\d*|x?(lon|lng|long)(x|i|83|84|{_OWNER}|cell|gps)?",
    f"(?!.*({_LATITUDES}|{_BOTH})).*{_LONGITUDES}.*",
    f"(zem)?{_LENGTH}",
)
LATITUDE = Role(
    "y",
    "latitudes",
    f"{_BEFORE}(lat|latitude?|latitudine|breitengrad){_DEGREES}",
    r"(?!.*longitude)\w*latitude\w*",
    f"{_PLACE}lat|intptlat\\d*|y?lat(y|i|83|84|{_OWNER}|cell|gps)?",
    f"(?!.*({_LONGITUDES}|{_BOTH})).*{_LATITUDES}.*",
    f"(zem)?{_WIDTH}",
)
EASTING = Role(
    "x",
    "eastings",
    f"{_BEFORE}(x|e|east|easting|rechtswert){_METRES}",
    f"{_PLACE}x|x{_any('coordonnée, coordenada, koordinate, koord, 坐标, 座標, 좌표')}",
    f"(coordenada|utm)?{_any('este, leste, est, ost, ostwert, oost, öst, øst')}",
)
NORTHING = Role(
    "y",
    "northings",
    f"{_BEFORE}(y|n|north|northing|hochwert){_METRES}",
    f"{_PLACE}y|y{_any('coordonnée, coordenada, koordinate, koord, 坐标, 座標, 좌표')}",
    f"(coordenada|utm)?{_any('norte, nord, nordwert, noord')}",
)
COORDINATES = Role(
    "coordinates",
    "coordinates",
    r"wkt\w*|wkb\w*|(the)?geom(etry|etrie|etria)?\w{0,4}|geojson|(geo)?shape",
    r"\w*(lat(itude)?(lon|lng)|(lon|lng|long|longitude)lat)\w*|xy|yx",
    r"\w*(coord|koordin|geopoint|geoloc)\w*|(geo|gps)?(location|position|point)|gps|geo|loc"
    f"|.*({_BOTH}|{_any('坐标, 座標, 좌표, координаты, ubicación, localização, współrzędne')}).*",
)
_IDS = (
    f"({_OWNER})(id|code|number|no|ref)|id({_OWNER})",
    "id",
    f"{_OWNER}|cellid",
    f"({_OWNER})?name|fid|objectid",
)
FIRST_ID = Role("id", "station ids", *_IDS)
ID = Role(
    "id",
    "station ids",
    *_IDS,
    "(id|num|numero|cod|code|codigo|codice|nr)(de|da|du)?(estacao|estacion|sitio|sito|site|stacji)"
    "|supid|standort(id|nr|nummer)|"
    + _any(
        "基站编号, 基站id, 站号, 基站名称, 基站名, 站名, "
        "基地局id, 基地局名, 기지국id, 기지국명, номер бс"
    ),
)
WEIGHT = Role(
    "weight",
    "populations",
    "weight|users|population|pop|residents|inhabitants|people|persons",
    r"(total|tot)?pop(ulation)?(total|tot|est|count|\d{2,4})?|"
    + _any(
        "población, população, popolazione, habitants, einwohner, ludność, население, 人口, 인구"
    ),
)
# In a header only these count, since the others could match a whole line of names.
_JOINED = Role(
    "", "", "wkt|(the)?geom(etry)?|coordinates|coordonnees|coordenadas|location|position"
)
ROLES = (LONGITUDE, LATITUDE, EASTING, NORTHING, ID, _JOINED)

_AXES = {"x": "longitude|longitud|long|lon|lng|x", "y": "latitude|latitud|lat|y"}
_PARTS = {
    "degrees": "d|dg|deg|degrees?|degres?|grad|grados?|graus?|gradi",
    "minutes": "m|mn|min|minut[eo]s?|minuten|minuti",
    "seconds": "s|sc|se[cgk]|seconde?s?|segundos?|sekunden|secondi",
    "side": "n ?s|e ?[wo]|dir|direction|hem|hemi|hemisphere|hemisferio|ref",
}


def angle_part(name: str) -> tuple[str | None, str] | None:
    """The axis and the part of its angle that a name such as COR_NB_MN_LAT or LonDeg gives.

    A name such as Minutes or E/W gives the part alone.
    """
    letters = unicodedata.normalize("NFKD", name).encode("ascii", "ignore").decode()
    words = " ".join(re.findall("[A-Z]?[a-z]+|[A-Z]+(?![a-z])", letters)).lower()
    for part, word in reversed(_PARTS.items()):  # the S of N/S is not for seconds
        for axis, stem in _AXES.items():
            apart = re.search(rf"\b({stem})\b", words) and re.search(rf"\b({word})\b", words)
            if apart or re.search(rf"\b({stem})({word})\b", words):
                return axis, part
        if re.fullmatch(word, words):
            return None, part
    return None
