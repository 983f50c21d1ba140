"""Small files laid out as agencies and instruments write them. The numbers are made up."""

from typing import NamedTuple

import numpy as np

NAN = np.nan


class Layout(NamedTuple):
    text: str
    y: str | None
    """What `--y` says."""
    positions: list | None
    values: list
    nodata: tuple = ()


def dates(*moments):
    return list(map(np.datetime64, moments))


def months(first, count):
    return list(np.datetime64(first, "M") + np.arange(count))


def by_year(separator, *years, width=0):
    """Each month's value is its number since the first January."""
    rows = (
        [year, *(f"{12 * i + m:{width}.1f}" for m in range(12))] for i, year in enumerate(years)
    )
    return "".join(separator.join(map(str, row)) + "\n" for row in rows)


MONTHS = "Jan Feb Mar Apr May Jun Jul Aug Sep Oct Nov Dec"
TURN_OF_YEAR = months("2020-11", 3)
HOURS = dates("2024-05-13T23", "2024-05-14T00", "2024-05-14T01")
LABVIEW = (
    "LabVIEW Measurement\t\nWriter_Version\t2\nSeparator\tTab\nDate\t2024/05/13\n"
    "Time\t09:51:39,19\n***End_of_Header***\t\n\t\nChannels\t2\t\t\nSamples\t3\t3\t\n"
    "Date\t2024/05/13\t2024/05/13\t\nY_Unit_Label\tN\tV\t\nX0\t0,0E+0\t0,0E+0\t\n"
    "Delta_X\t0,5\t0,5\t\n***End_of_Header***\t\t\t\nX_Value\tForce\tVoltage\tComment\n"
)
TOA5 = (
    '"TOA5","mast","CR1000","7","Std.32","CPU:a.CR1","11","Hourly"\n'
    '"TIMESTAMP","RECORD","Temp"\n"TS","RN","degC"\n"","","Avg"\n'
)

LAYOUTS = {
    "NOAA climate at a glance": Layout(
        "Coast, Average Temperature\nUnits: Degrees Celsius\nBase Period: 1901-2000\n"
        "Missing: -99\nDate,Value,Anomaly\n202011,5,0.1\n202012,-99,-99\n202101,7,0.3\n",
        "Value", TURN_OF_YEAR, [5, NAN, 7],
    ),
    "NOAA gases, CSV": Layout(
        "# Free to use, with credit\n#\nyear,month,decimal date,average\n"
        "2020,11,2020.87,5\n2020,12,2020.96,6\n2021,1,2021.04,7\n",
        "average", TURN_OF_YEAR, [5, 6, 7],
    ),
    "NOAA gases, text with names above some columns": Layout(
        "#  (-99.99 missing data;  -1 no data for #daily means in month)\n#\n"
        "#            decimal     average    trend    #days\n"
        "#             date                (season corr)\n"
        "2020  11    2020.875        5.00    314.62     -1\n"
        "2020  12    2020.958      -99.99    315.29     -1\n"
        "2021   1    2021.042        7.00    314.71     12\n",
        "average", None, [5, NAN, 7],
    ),
    "NOAA buoy, newest first": Layout(
        "#YY  MM DD hh mm WDIR WSPD\n#yr  mo dy hr mn degT m/s\n"
        "2024 05 14 01 00 330  7.0\n2024 05 14 00 00  MM   MM\n2024 05 13 23 00 310  5.0\n",
        "WSPD", HOURS[::-1], [7, NAN, 5], ("MM",),
    ),
    "NOAA index, with no corner and a short last year": Layout(
        "    " + "".join(f"{name:>7}" for name in MONTHS.split()) + "\n"
        + by_year("", 2019, 2020, width=7) + "2021   24.0   25.0\n",
        None, months("2019-01", 36), [*range(26), *[NAN] * 10],
    ),
    "NOAA index, with its years above and its code below": Layout(
        " 2019 2021\n" + by_year(" ", 2019, 2020, 2021).replace("35.0", "-99.90")
        + "  -99.9\n  An index from 3 stations\n  https://example.org/index\n",
        None, months("2019-01", 36), [*range(35), NAN],
    ),
    "NASA GISS, CSV": Layout(
        f"Land-Ocean: Global Means\nYear,{MONTHS.replace(' ', ',')},J-D\n"
        + by_year(",", 2019, 2020).replace("\n", ",***\n").replace("23.0", "***"),
        None, months("2019-01", 24), [*range(23), NAN],
    ),
    "NASA GISS, text with its header repeated": Layout(
        f"   Index in 0.01 degrees   base period: 1951-1980\n\nYear {MONTHS}\n" + by_year(" ", 2017)
        + f"\nYear {MONTHS}\n" + by_year(" ", 2018, 2019, 2020, 2021)
        + "\nDivide by 100 to get degrees.\nExample -- Table Value : 40\n",
        "Feb", [2017, 2018, 2019, 2020, 2021], [1, 1, 13, 25, 37],
    ),
    "NASA POWER, by day of the year": Layout(
        "-BEGIN HEADER-\nDates (month/day/year): 12/30/2020 through 01/01/2021\n"
        "The value for missing source data that is outside of the range: -999 \n-END HEADER-\n"
        "YEAR,DOY,T2M\n2020,365,5\n2020,366,-999.0\n2021,1,7\n",
        None, dates("2020-12-30", "2020-12-31", "2021-01-01"), [5, NAN, 7],
    ),
    "NASA POWER, hourly": Layout(
        "YEAR,MO,DY,HR,T2M\n2024,5,13,23,5\n2024,5,14,0,6\n2024,5,14,1,7\n", None, HOURS, [5, 6, 7]
    ),
    "Met Office station": Layout(
        "Seaside\nLocation 507800E 176700N, Lat 51.479 Lon -0.449, 25m amsl\n"
        "Missing data (more than 2 days missing in month) is marked by  ---.\n"
        "   yyyy  mm   tmax    tmin      af\n              degC    degC    days\n"
        "   2020  11    8.9     2.0       4\n   2020  12    7.9     ---     ---\n"
        "   2021   1   14.2*    7.0*      1  Provisional\nSite closed\n",
        "tmin", TURN_OF_YEAR, [2, NAN, 7],
    ),
    "DWD hourly": Layout(
        "STATIONS_ID;MESS_DATUM;QN_9;TT_TU;eor\n  44;2024051323;  3;  5.0;eor\n"
        "  44;2024051400;  3;  6.0;eor\n  44;2024051401;  3;  7.0;eor\n",
        "TT_TU", HOURS, [5, 6, 7],
    ),
    "KNMI hourly, with hour 24": Layout(
        "# SOURCE: a weather service, hourly\n# T : Temperature (in 0.1 degrees), at 1.50 m\n"
        "# STN,YYYYMMDD,   HH,    T\n#\n  260,20240513,   23,    5\n  260,20240513,   24,     \n"
        "  260,20240514,    1,    7\n",
        "T", HOURS, [5, NAN, 7],
    ),
    "Berkeley Earth": Layout(
        "% Anomalies, in Celsius, relative to 1951-1980\n%\n% Year, Month,  Anomaly\n \n"
        "  2020    11     5.0\n  2020    12     NaN\n  2021     1     7.0\n",
        None, TURN_OF_YEAR, [5, NAN, 7],
    ),
    "Open-Meteo": Layout(
        "latitude,longitude,elevation,timezone\n52.5,13.4,38.0,GMT\n\ntime,temperature (°C)\n"
        "2024-05-13T23:00,5\n2024-05-14T00:00,6\n2024-05-14T01:00,7\n",
        "temperature", HOURS, [5, 6, 7],
    ),
    "USGS RDB": Layout(
        "# Data for 1 site(s)\n#  TS\tParameter\tDescription\n#\n"
        "agency_cd\tsite_no\tdatetime\ttz_cd\t12_00060\t12_00060_cd\n5s\t15s\t20d\t6s\t14n\t10s\n"
        "USGS\t01234500\t2024-05-13 23:00\tEDT\t5\tA\n"
        "USGS\t01234500\t2024-05-14 00:00\tEDT\tIce\tP\n"
        "USGS\t01234500\t2024-05-14 01:00\tEDT\t7\tA:[91]\n",
        None, HOURS, [5, NAN, 7], ("Ice",),
    ),
    "FRED": Layout(
        "observation_date,RATE\n2020-11-01,5\n2020-12-01,.\n2021-01-01,7\n",
        None, TURN_OF_YEAR, [5, NAN, 7],
    ),
    "BLS": Layout(
        "Series ID,Year,Period,Value\nL14,2020,M11,5\nL14,2020,M12,6\nL14,2021,M01,7\n",
        None, TURN_OF_YEAR, [5, 6, 7],
    ),
    "Eurostat": Layout(
        "unit,geo\\TIME_PERIOD\t2020-11 \t2020-12 \t2021-01 \n"
        "PC,AT\t1.5 \t2.5 \t3.5 \nPC,BE\t5.0 b\t: c\t7.0 p\n",
        "BE", TURN_OF_YEAR, [5, NAN, 7],
    ),
    "World Bank": Layout(
        '"Data Source","Indicators",\n\n"Last Updated Date","2024-05-13",\n\n'
        '"Country Name","Country Code","2019","2020","2021",\n"Aruba","ABW","1","2","3",\n'
        '"Korea, Rep.","KOR","5","","7",\n',
        "KOR", [2019, 2020, 2021], [5, NAN, 7],
    ),
    "Campbell TOA5, two downloads joined": Layout(
        TOA5 + '"2024-05-13 23:00:00",0,5\n"2024-05-13 24:00:00",1,"NAN"\n'
        + TOA5 + '"2024-05-14 01:00:00",2,7\n',
        None, HOURS, [5, NAN, 7],
    ),
    "HOBO": Layout(
        '"Plot Title: 1036"\n"#","Date Time, GMT-07:00","Temp, °F (LGR S/N: 1036)",'
        '"RH, % (LGR S/N: 1036)","Stopped (LGR S/N: 1036)"\n1,05/13/24 11:00:00 PM,5,60,\n'
        "2,05/14/24 12:00:00 AM,6,61\n3,05/14/24 01:00:00 AM,,,Logged\n",
        "Temp", HOURS, [5, 6, NAN],
    ),
    "LabVIEW": Layout(
        LABVIEW + "0,0\t1,5\t5,0\n0,5\t1,6\t6,0\tvalve open\n1,0\t1,7\t7,0\n",
        "Voltage", [0, 0.5, 1], [5, 6, 7],
    ),
    "LabVIEW with no x": Layout(
        LABVIEW + "\t1,5\t5,0\n\t1,6\t6,0\n\t1,7\t7,0\n", "Voltage", None, [5, 6, 7]
    ),
    "Rigol oscilloscope": Layout(
        "X,CH1,Start,Increment,\nSequence,Volt,-1.2e-04,2.0e-07,\n"
        "0,5.0e+00,\n1,6.0e+00,\n2,7.0e+00,\n",
        None, [0, 1, 2], [5, 6, 7],
    ),
    "Keysight oscilloscope": Layout(
        "x-axis,1\nsecond,Volt\n-1.0E-03,+5.0E+00\n+0.0E+00,+6.0E+00\n+1.0E-03,+7.0E+00\n",
        None, [-0.001, 0, 0.001], [5, 6, 7],
    ),
    "more settings than samples": Layout(
        "".join(f"Setting {name}: on, level 3\nGain {name};2\n" for name in "abcdefgh")
        + "t;u;v\n1;0;5\n2;0;6\n4;0;7\n",
        "v", None, [5, 6, 7],
    ),
    "more comments than samples": Layout(
        "# detail 1: some words, about it\n" * 9 + "# t;v\n1;5\n2;6\n", "v", [1, 2], [5, 6]
    ),
    "comments with commas, and no names": Layout(
        "# made at noon, by us\n1,5,8\n2,6,9\n", "2", None, [5, 6]
    ),
    "a title as long as a row but one": Layout("Lake levels\n1 5 8\n2 6 9\n", "2", None, [5, 6]),
    "one name for a date and its time": Layout(
        "stamp temp (C) rh\n5/13/2024 11:00 PM 5 60\n# moved inside\n5/14/2024 12:00 AM 6 61\n"
        "5/14/2024 1:00 AM 7 62\n",
        "temp", HOURS, [5, 6, 7],
    ),
    "names with spaces": Layout(
        "Air temp  Wind speed  Time\n1 5 10\n2 6 20\n", "Wind speed", [10, 20], [5, 6]
    ),
    "fixed width with blanks": Layout(
        "time     a     b\n----  ----  ----\n"
        "   1   5.0   1.0\n   2         2.0\n   4   7.0   3.0\n",
        "a", [1, 2, 4], [5, NAN, 7],
    ),
    "R's write.table": Layout('"a" "b"\n"1" 5 1\n"2" 6 2\n"3" 7 4\n', "a", None, [5, 6, 7]),
    "R's write.table with tabs": Layout("a\tb\nu\t5\t1\nv\t6\t2\nw\t7\t4\n", "a", None, [5, 6, 7]),
    "gnuplot with tabs": Layout("#\tx\ta\tb\n2\t5\t1\n4\t6\t2\n", "a", [2, 4], [5, 6]),
    "Markdown": Layout("| t | v |\n|---|--:|\n| 1 | 5 |\n| 3 | 6 |\n", None, [1, 3], [5, 6]),
    "a row of x and a row of y": Layout("time,1,2,4\nlevel,5,6,7\n", None, [1, 2, 4], [5, 6, 7]),
    "the year only beside its first month": Layout(
        "Year,Month,Sales\n2020,November,5\n,December,6\n2021,January,7\n",
        None, TURN_OF_YEAR, [5, 6, 7],
    ),
    "a letter declared as missing": Layout(
        "M = missing\n\nyear,v\n2020,M\n2021,6\n", None, [2020, 2021], [NAN, 6]
    ),
    "seasons of a year": Layout("SEAS YR a b\nDJF 1950 1 5\nJFM 1950 2 6\n", "b", None, [5, 6]),
    "a time of day as hhmmss": Layout(
        "date,time,v\n20240513,230000,5\n20240514,0,6\n20240514,10000,7\n", None, HOURS, [5, 6, 7]
    ),
    "years as names": Layout("id,2019,2020,2021\nA,1,5,3\nB,4,6,6\n", "2020", None, [5, 6]),
    "wavelengths as names": Layout("time,400.5,401.5\n0,5,8\n2,6,9\n", "400.5", [0, 2], [5, 6]),
    "year and quarter": Layout(
        "year,quarter,v\n2020,Q3,5\n2020,Q4,6\n2021,Q1,7\n",
        None, dates("2020-07", "2020-10", "2021-01"), [5, 6, 7],
    ),
    "one month of each year": Layout("year,mo,v\n2020,9,5\n2021,9,6\n", "v", [2020, 2021], [5, 6]),
    "times through midnight": Layout(
        "time,v\n23:59:00,5\n00:00:00,6\n00:01:00,7\n", None, [86340, 86400, 86460], [5, 6, 7]
    ),
}  # fmt: skip
