"""The lines of the main product header (MPH), the specific product headers (SPH) and the data set descriptor (DSD).

They follow ESA's L2-FMT (CS-RS-ACS-GS-5123) and, for the L1b, PROD-FMT (CS-RS-ACS-GS-5106), which build on the Envisat
product structures (PO-RS-MDA-GS-2009). `ESA_SPECIFIC` is the longer SPH of ESA's Baseline C L2I.
"""

import math
import re
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np

from ipf2.core import time
from ipf2.core.time import Scale


def header_text(text: str, width: int) -> str:
    """Return printable ASCII without quotes, cut to `width`, so that a name cannot end its line or its field."""
    return re.sub(r'[^ -~]|"', "_", text)[:width].strip()


class ValueType:
    """A header value of fixed `width`, and its text in ASCII, XML and netCDF. By default all three are the same."""

    width: int
    quoted = False

    def ascii(self, value: Any) -> str:
        raise NotImplementedError

    def parse(self, text: str) -> Any:
        raise NotImplementedError

    def xml(self, value: Any) -> str:
        return self.ascii(value).strip()

    def netcdf(self, value: Any) -> Any:
        return self.xml(value)

    def from_netcdf(self, attribute: Any) -> Any:
        return self.parse(str(attribute))


@dataclass(frozen=True)
class Text(ValueType):
    width: int
    quoted: bool = True
    xml_words: dict[str, str] = field(default_factory=dict)
    netcdf_words: dict[str, str] = field(default_factory=dict)
    padded: bool = False  # to full width in netCDF too, and with underscores in XML

    def ascii(self, value: str) -> str:
        return header_text(value, self.width).ljust(self.width)

    def parse(self, text: str) -> str:
        meanings = {word: code for code, word in (*self.xml_words.items(), *self.netcdf_words.items())}
        padding = " \t\r\n_" if self.padded else " \t\r\n"
        return meanings.get(text.strip().replace(" ", "_"), text.strip(padding))

    def xml(self, value: str) -> str:
        text = self.ascii(value).strip()
        return self.xml_words.get(value, text.ljust(self.width, "_") if self.padded else text)

    def netcdf(self, value: str) -> str:
        return self.ascii(value) if self.padded else self.netcdf_words.get(value, self.ascii(value).strip())


@dataclass(frozen=True)
class Numeral(ValueType):
    """A number, stored as a count of `step` if that is given."""

    width: int
    decimals: int = 0
    step: float = 0.0
    signed: bool = True

    def ascii(self, value: float) -> str:
        number = value / self.step if self.step else value
        text = f"{number:{'+' if self.signed else ''}z0{self.width}.{self.decimals}f}"
        if len(text) == self.width + 1 and text[1:3] == "0.":  # DELTA_UT1 has no room for its leading zero
            text = text.replace("0.", ".", 1)
        # Zero is how a header says "not used".
        return text if len(text) == self.width and math.isfinite(number) else self.ascii(0)

    def parse(self, text: str) -> float:
        if not re.fullmatch(r"[+-]?[0-9]*\.?[0-9]+(e[+-]?[0-9]{1,2})?", text.strip()):
            raise ValueError(f"{text!r} is not a number")
        if self.decimals:
            return float(text)
        return int(text) * self.step if self.step else int(text)

    def netcdf(self, value: float) -> Any:
        text = self.ascii(value)
        if self.width == 1:
            return text
        return np.float64(text) if self.decimals else np.int32(int(text) if abs(int(text)) < 2**31 else 0)


@dataclass(frozen=True)
class Time(ValueType):
    scale: Scale = "UTC"
    iso_in_netcdf: bool = True
    width: int = 27
    quoted: bool = True

    def ascii(self, value: float | None) -> str:
        return " " * self.width if value is None else time.envisat(value, self.scale)

    def parse(self, text: str) -> float | None:
        if text.strip() in ("", "UTC=", "TAI="):
            return None
        moment = time.parse_time(text, self.scale)
        if abs(moment) > 10 * time.LATEST_TIME:
            raise ValueError(f"{text!r} is not a time of this mission")
        return moment

    def xml(self, value: float | None) -> str:
        return "" if value is None else f"{self.scale}={time.iso(value, self.scale)}"

    def netcdf(self, value: float | None) -> str:
        return self.xml(value) if self.iso_in_netcdf else self.ascii(value)


class HeaderLine(NamedTuple):
    """A header line, `KEY=value<unit>`. `name` is the value's name in `Header` or `Envelope`.

    `xml` is its path in the .HDR and `netcdf` its global attribute, where it has them.
    """

    key: str
    name: str
    value: ValueType
    unit: str = ""
    xml: str = ""
    netcdf: str = ""


Lines = tuple[HeaderLine | int | str, ...]  # an int is a spare line of so many blanks; a str is a constant line

STAGES = {"N": "NRT_", "T": "TEST", "O": "OFFL", "R": "RPRO", "L": "LTA_"}
ORBIT_SOURCES = {
    "FP": "fos_predicted",
    "FR": "fos_restituted",
    "DN": "doris_navigator",
    "DI": "doris_preliminary",
    "DP": "doris_precise",
}
XML_UNITS = {"10-6degN": "10-6 deg", "10-6degE": "10-6 deg", "10-2%": "10-2 %"}

_LETTER, _DIGIT = Text(1, quoted=False), Numeral(1, signed=False)
_SIZE, _COUNT = Numeral(21), Numeral(11)
_ORBIT, _ELAPSED = Numeral(6, signed=False), Numeral(11, 6, signed=False)
_DEGREES, _PERCENT = Numeral(11, step=1e-6), Numeral(6, step=1e-2)
_POSITION, _VELOCITY = Numeral(12, 3), Numeral(12, 6)
_PLAIN_TIME = Time(iso_in_netcdf=False)

MAIN_SIZE = 1247
MAIN: Lines = (
    HeaderLine("PRODUCT", "name", Text(62), "", "Product", "product_name"),
    HeaderLine("PROC_STAGE", "stage", Text(1, False, STAGES, STAGES), "", "Proc_Stage_Code", "processing_stage"),
    HeaderLine("REF_DOC", "document", Text(23), "", "Ref_Doc", "reference_document"),
    40,
    HeaderLine("ACQUISITION_STATION", "station", Text(20), "", "", "acquisition_station"),
    HeaderLine("PROC_CENTER", "centre", Text(6), "", "", "processing_centre"),
    HeaderLine("PROC_TIME", "created", Time(), "", "Proc_Time", "creation_time"),
    HeaderLine("SOFTWARE_VER", "software", Text(14), "", "Software_Version", "software_version"),
    40,
    HeaderLine("SENSING_START", "sensing_start", _PLAIN_TIME, "", "", "sensing_start"),
    HeaderLine("SENSING_STOP", "sensing_stop", _PLAIN_TIME, "", "", "sensing_stop"),
    40,
    HeaderLine("PHASE", "phase", _LETTER, "", "Phase", "phase"),
    HeaderLine("CYCLE", "cycle", Numeral(4), "", "Cycle", "cycle_number"),
    HeaderLine("REL_ORBIT", "relative_orbit", Numeral(6), "", "Rel_Orbit", "rel_orbit_number"),
    HeaderLine("ABS_ORBIT", "orbit", Numeral(6), "", "Abs_Orbit", "abs_orbit_number"),
    HeaderLine("STATE_VECTOR_TIME", "state_time", Time(), "", "State_Vector_Time", "state_vector_time"),
    HeaderLine("DELTA_UT1", "delta_ut1", Numeral(8, 6), "s", "Delta_UT1", "delta_ut1"),
    HeaderLine("X_POSITION", "x", _POSITION, "m", "X_Position", "x_position"),
    HeaderLine("Y_POSITION", "y", _POSITION, "m", "Y_Position", "y_position"),
    HeaderLine("Z_POSITION", "z", _POSITION, "m", "Z_Position", "z_position"),
    HeaderLine("X_VELOCITY", "vx", _VELOCITY, "m/s", "X_Velocity", "x_velocity"),
    HeaderLine("Y_VELOCITY", "vy", _VELOCITY, "m/s", "Y_Velocity", "y_velocity"),
    HeaderLine("Z_VELOCITY", "vz", _VELOCITY, "m/s", "Z_Velocity", "z_velocity"),
    HeaderLine(
        "VECTOR_SOURCE",
        "orbit_source",
        Text(2, netcdf_words=ORBIT_SOURCES),
        "",
        "State_Vector_Source",
        "vector_source",
    ),
    40,
    f'UTC_SBT_TIME="{" " * 27}"',
    "SAT_BINARY_TIME=+0000000000",
    "CLOCK_STEP=+0000000000<ps>",
    32,
    HeaderLine("LEAP_UTC", "leap_time", _PLAIN_TIME, "", "", "leap_utc"),
    HeaderLine("LEAP_SIGN", "leap_sign", Numeral(4), "", "", "leap_sign"),
    HeaderLine("LEAP_ERR", "leap_error", _DIGIT, "", "", "leap_err"),
    40,
    HeaderLine("PRODUCT_ERR", "product_error", _DIGIT, "", "Product_Err", "product_err"),
    HeaderLine("TOT_SIZE", "total_size", _SIZE, "bytes", "Tot_Size"),
    HeaderLine("SPH_SIZE", "specific_size", _COUNT, "bytes"),
    HeaderLine("NUM_DSD", "descriptor_count", _COUNT),
    HeaderLine("DSD_SIZE", "descriptor_size", _COUNT, "bytes"),
    "NUM_DATA_SETS=+0000000001",
    "CRC=-00001",  # not computed; no source names the algorithm
    29,
)


def _group(element: str, *lines: HeaderLine) -> Lines:
    return tuple(line._replace(xml=f"{element}/{line.xml}") for line in lines)


def _percent(key: str, name: str, xml: str, netcdf: str = "") -> HeaderLine:
    return HeaderLine(key, name, _PERCENT, "10-2%", xml, netcdf or key.lower())


def _time_since_node(end: str) -> HeaderLine:
    xml, netcdf = f"Rel_Time_ASC_Node_{end.title()}", f"rel_time_acs_node_{end}"  # ESA's spelling
    return HeaderLine(xml.upper(), f"{end}_since_node", _ELAPSED, "s", xml, netcdf)


_TIME_AND_LOCATION: Lines = (
    HeaderLine("SPH_DESCRIPTOR", "descriptor", Text(28), "", "SPH_Descriptor"),
    *_group(
        "Time_Information",
        HeaderLine("START_RECORD_TAI_TIME", "start", Time("TAI"), "", "Start_Record_Time", "first_record_time"),
        HeaderLine("STOP_RECORD_TAI_TIME", "stop", Time("TAI"), "", "Stop_Record_Time", "last_record_time"),
    ),
    *_group(
        "Orbit_Information",
        HeaderLine("ABS_ORBIT_START", "start_orbit", _ORBIT, "", "ABS_Orbit_Start", "abs_orbit_start"),
        _time_since_node("start"),
        HeaderLine("ABS_ORBIT_STOP", "stop_orbit", _ORBIT, "", "ABS_Orbit_Stop", "abs_orbit_stop"),
        _time_since_node("stop"),
        HeaderLine("EQUATOR_CROSS_TIME_UTC", "node_time", Time(), "", "Equator_Cross_Time", "equator_cross_time"),
        HeaderLine(
            "EQUATOR_CROSS_LONG",
            "node_longitude",
            _DEGREES,
            "10-6degE",
            "Equator_Cross_Long",
            "equator_cross_long",
        ),
        HeaderLine("ASCENDING_FLAG", "direction", _LETTER, "", "Ascending_Flag", "ascending_flag"),
    ),
    *_group(
        "Product_Location",
        HeaderLine("START_LAT", "start_latitude", _DEGREES, "10-6degN", "Start_Lat", "first_record_lat"),
        HeaderLine("START_LONG", "start_longitude", _DEGREES, "10-6degE", "Start_Long", "first_record_lon"),
        HeaderLine("STOP_LAT", "stop_latitude", _DEGREES, "10-6degN", "Stop_Lat", "last_record_lat"),
        HeaderLine("STOP_LONG", "stop_longitude", _DEGREES, "10-6degE", "Stop_Long", "last_record_lon"),
    ),
    50,
)
_L1_QUALITY = _group(
    "Level_1_Confidence_Data",
    HeaderLine("L1_PROC_FLAG", "l1_flag", _DIGIT, "", "L1_Proc_Flag", "l1b_proc_flag"),
    _percent("L1_PROCESSING_QUALITY", "l1_quality", "L1_Processing_Quality", "l1b_processing_quality"),
    _percent("L1_PROC_THRESH", "l1_threshold", "L1_Proc_Thresh", "l1b_proc_thresh"),
    HeaderLine("NUM_L1_DSR_PROC", "l1_blocks", _COUNT, "", "Num_L1_DSR_Processed", "num_l1_dsr_proc"),
)
_INSTRUMENT = HeaderLine(
    "INSTR_ID", "instrument", Text(1), "", "SIR_Instrument_Configuration/Instrument_Identifier", "instr_id"
)
_MODES = _group(
    "SIR_Mode_Statistics",
    _percent("LRM_MODE_PERCENT", "lrm_share", "LRM_Mode_Percent"),
    _percent("SAR_MODE_PERCENT", "sar_share", "SAR_Mode_Percent"),
    _percent("SARIN_MODE_PERCENT", "sarin_share", "SARIN_Mode_Percent"),
    _percent("OTHER_MODES_PERCENT", "other_share", "Other_Modes_Percent"),
)
_SURFACES = _group(
    "Surface_Statistics",
    _percent("OPEN_OCEAN_PERCENT", "ocean_share", "Open_Ocean_Percent"),
    _percent("CLOSE_SEA_PERCENT", "lake_share", "Close_Sea_Percent"),
    _percent("CONTINENT_ICE_PERCENT", "ice_share", "Continent_Ice_Percent"),
    _percent("LAND_PERCENT", "land_share", "Land_Percent"),
)
_L2_QUALITY = _group(
    "Level_2_Confidence_Data",
    HeaderLine("L2_PROD_STATUS", "l2_incomplete", _DIGIT, "", "L2_Prod_Status", "l2_prod_status"),
    HeaderLine("L2_PROC_FLAG", "l2_flag", _DIGIT, "", "L2_Proc_Flag", "l2_proc_flag"),
    _percent("L2_PROCESSING_QUALITY", "l2_quality", "L2_Processing_Quality"),
    _percent("L2_PROC_THRESH", "l2_threshold", "L2_Proc_Thresh"),
)

IODD_SPECIFIC: Lines = (*_TIME_AND_LOCATION, *_L1_QUALITY, 50, *_MODES, 50, *_L2_QUALITY, 50)
ESA_SPECIFIC: Lines = (
    *_TIME_AND_LOCATION,
    *(*_L1_QUALITY, 37, _INSTRUMENT),
    *(*_MODES, 50),
    *(*_SURFACES, 50),
    *(*_L2_QUALITY, 50),
)
L1B_SPECIFIC: Lines = (
    *_TIME_AND_LOCATION,
    *_group(
        "Level_0_Confidence_Data",
        HeaderLine("L0_PROC_FLAG", "l0_flag", _DIGIT, "", "L0_Proc_Flag"),
        HeaderLine("L0_PROCESSING_QUALITY", "l0_quality", _PERCENT, "10-2%", "L0_Processing_Quality"),
        HeaderLine("L0_PROC_THRESH", "l0_threshold", _PERCENT, "10-2%", "L0_Proc_Thresh"),
        HeaderLine("L0_GAPS_FLAG", "l0_gaps_flag", _DIGIT, "", "L0_Gaps_Flag"),
        HeaderLine("L0_GAPS_NUM", "l0_gaps", Numeral(8), "", "L0_Gaps_Num"),
    ),
    37,
    _INSTRUMENT,
    *_group(
        "SIR_Instrument_Configuration",
        HeaderLine("SIR_OP_MODE", "operating_mode", Text(10, padded=True), "", "SIR_Op_Mode", "sir_op_mode"),
        HeaderLine(
            "SIR_CONFIGURATION", "receivers", Text(7, padded=True), "", "SIR_Configuration", "sir_configuration"
        ),
    ),
    *_SURFACES,
    50,
    *_group(
        "Level_1_Confidence_Data",
        HeaderLine("L1B_PROD_STATUS", "l1_incomplete", _DIGIT, "", "L1B_Prod_Status", "l1b_prod_status"),
        HeaderLine("L1B_PROC_FLAG", "l1_flag", _DIGIT, "", "L1B_Proc_Flag"),
        HeaderLine("L1B_PROCESSING_QUALITY", "l1_quality", _PERCENT, "10-2%", "L1B_Processing_Quality"),
        HeaderLine("L1B_PROC_THRESH", "l1_threshold", _PERCENT, "10-2%", "L1B_Proc_Thresh"),
    ),
    50,
)

DESCRIPTOR_SIZE = 280
DESCRIPTOR: Lines = (
    HeaderLine("DS_NAME", "role", Text(28), "", "Data_Set_Name"),
    HeaderLine("DS_TYPE", "kind", _LETTER, "", "Data_Set_Type"),
    HeaderLine("FILENAME", "file_name", Text(62), "", "File_Name"),
    HeaderLine("DS_OFFSET", "offset", _SIZE, "bytes", "Data_Set_Offset"),
    HeaderLine("DS_SIZE", "size", _SIZE, "bytes", "Data_Set_Size"),
    HeaderLine("NUM_DSR", "records", _COUNT, "", "Num_of_Records"),
    HeaderLine("DSR_SIZE", "record_size", _COUNT, "bytes", "Record_Size"),
    32,
)


def value_lines(lines: Lines) -> list[HeaderLine]:
    """Return the lines that hold a value."""
    return [line for line in lines if isinstance(line, HeaderLine)]
