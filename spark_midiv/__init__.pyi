# Made by scripts/stubs.py from the declarations of the settings. Change those, not this.
# fmt: off
from collections.abc import Sequence

from pyspark.sql import DataFrame

from spark_midiv import ml
from spark_midiv.api import Data, Result
from spark_midiv.comparison.api import compare as compare
from spark_midiv.errors import InputError as InputError
from spark_midiv.ml import MIDivergenceModel as MIDivergenceModel

__version__: str
__all__ = ['InputError', 'MIDivergenceDetector', 'MIDivergenceModel', 'compare', 'detect']

def detect(
    data: Data,
    *,
    reference: Data | None = None,
    labels: Data | Sequence[Data] | None = None,
    id_cols: str | Sequence[str] = ...,
    value_cols: str | Sequence[str] = ...,
    exclude_cols: str | Sequence[str] = ...,
    group_col: str | None = ...,
    segment_cols: str | Sequence[str] = ...,
    time_col: str | Sequence[str] | None = ...,
    period: str | None = ...,
    time_zone: str = 'UTC',
    layout: str = 'long',
    ragged: bool = False,
    count_col: str | None = ...,
    where: str | None = ...,
    missing: str | float | Sequence[str | float] = ...,
    position_col: str | None = ...,
    ordered: bool = False,
    per_period: bool = False,
    lookback: str | None = ...,
    season: str | None = ...,
    volume: bool = False,
    min_volume_change: float = 0.0,
    lateness: str = '0s',
    bins: int | Sequence[float] | str | None = ...,
    category_cols: str | Sequence[str] = ...,
    message_cols: str | Sequence[str] = ...,
    divergence: str = 'mi',
    omega: float | str = 1.0,
    order: float | None = ...,
    estimator: str = 'ensemble',
    preset: str | None = ...,
    max_outlier_share: float | str = 'auto',
    fdr: float = ...,
    min_divergence: float = 0.0,
    seed: int = 0,
    fast_path: bool = True,
    format: str | None = ...,
    read_options: str | Sequence[str] = ...,
    pattern: str | None = ...,
    separator: str | None = ...,
    encoding: str | None = ...,
    header_line: int | None = ...,
    decimal: str | None = ...,
    dates: str | None = ...,
    multiline: bool = False,
    sheets: str | Sequence[str] = ...,
    skip_bad_rows: int = 0,
    engine: str = 'auto',
) -> Result:
    """Find the sequences in ``data`` whose values follow a different distribution.

    Args:
        data: A DataFrame of Spark's or of pandas', any table with ``__arrow_c_stream__`` (pyarrow, Polars, DuckDB,
            ADBC), an RDD of Rows, dicts or tuples (ids, then values), or a path or list of paths.
        reference: Known-good data with the same columns. Without it, what is typical is learned from ``data``.
        labels: Your answers: one table or several, each with the keys and a column ``answer`` or ``is_outlier``.
        **settings: The options of ``spark-midiv detect``, as in ``id_cols=["shop"], value_cols=["amount"], fdr=0.01``,
            and those for reading, as in ``separator=";"``. Under ``engine="auto"``, the run is local unless the
            data is Spark's, a session is active, or it needs Spark; one is then started if none is active.

    Raises:
        InputError: The data or a setting cannot be used; the message says why.

    Settings:
        id_cols: what names a sequence (default: sequence_id)
        value_cols: what is measured; several, up to 500, are one joint sample, and '*' is every column with no other
            role (default: value)
        exclude_cols: a column to leave out where the tool picks the columns
        group_col: compare sequences only within their group, which has its own bins, reference and error rate
        segment_cols: break the rows down by up to 4 such columns, and name the part that accounts for a finding
        time_col: the time that --period cuts by; repeat it for a date and a time, or year, month, day
        period: cut each id's rows into periods: a whole number and s, min, h, d, w, mo or y, as in 1d
        time_zone: the zone whose clock starts each period
        layout: a row per sample (long), or a column (wide), a row (array) or a file (files) per sequence
        ragged: empty cells of a wide table are padding, and not missing values
        count_col: how many samples each row stands for
        where: a Spark SQL filter on the input, but not on the reference
        missing: one more word or code for a missing value; '*' for any word among numbers
        position_col: orders each sequence's samples; how they follow one another is compared too
        ordered: compare order too: that of --time-col, or as stored for the layouts array, wide and files
        per_period: judge each period apart from the others, so that --fdr holds within each
        lookback: learn what is typical of a period from this span before it, such as 12w; implies --per-period
        season: compare the same hour of the day (day), time of the week (week), or day of the month (month), where
            every last day counts as the 31st
        volume: judge the number of samples too, and give an absent period a row
        min_volume_change: the least change of volume worth a flag, as a share, such as 0.2
        lateness: how long a monitor or a stream waits for late rows, such as 10min
        bins: how many ranges a numeric column gets, from 2 to 4,096, or their edges, as in --bins=-5,0,60; a single
            edge needs a trailing comma (default: from the data)
        category_cols: a column whose numbers are codes with no order
        message_cols: a column of free text, compared by its template: numbers, addresses and ids are masked
        divergence: one of mi, kl, renyi, alpha, beta, gamma, js
        omega: how strongly M-I amplifies a gain in a rare cell; auto picks it from the data
        order: the parameter of renyi, alpha, beta or gamma; unrelated to --ordered (default: 2 for alpha, else 0.5)
        estimator: ensemble, kernel or plugin
        preset: paper runs Algorithm 2 as printed, which flags something in every fleet, and refuses order, segments,
            --lookback, --season and --volume
        max_outlier_share: without a reference, a cluster that holds more of the fleet is typical; at most 0.5. auto
            takes 0.2 in a varied fleet, and else 0.5
        fdr: the false discovery rate: the expected share of flags that are false, within each group (default: 0.05, or
            0.01 with --per-period)
        min_divergence: the least divergence worth a flag
        seed: seeds every random draw
        fast_path: let each task read its own part of the files; else Spark reads them
        format: parquet, csv, json, orc, xlsx, or the name of any Spark source (default: from the files)
        read_options: an option for Spark's own reader
        pattern: read a log: this RE2 pattern starts each record, and its named groups are the columns
        separator: what parts the columns: a character, or tab, semicolon, pipe, comma, spaces (default: detected)
        encoding: the encoding of text, such as cp1251 or shift_jis (default: detected)
        header_line: the line with the column names, or 0 for none (default: detected)
        decimal: the decimal mark: point or comma (default: detected)
        dates: day-first, month-first, year-first or a strftime pattern; for numbers, seconds, milliseconds and so on,
            or spreadsheet (default: detected)
        multiline: quoted text may hold line breaks (default: detected in the first 32 MB)
        sheets: a workbook's sheet, or '*' for all (default: detected)
        skip_bad_rows: leave out up to this many malformed rows of text
        engine: local, spark or auto. local needs no Java, and auto takes it unless Spark is given or needed
    """

class MIDivergenceDetector(ml.MIDivergenceDetector):
    """Learns what is typical of a fleet. Takes ``reference``, a DataFrame of known-good data, and any Params.

    ``labels`` may also be DataFrames here, though only a detector whose labels are paths can be saved.
    """
    def __init__(
        self,
        *,
        reference: DataFrame | None = None,
        labels: Data | Sequence[Data] | None = None,
        idCols: str | Sequence[str] = ...,
        valueCols: str | Sequence[str] = ...,
        excludeCols: str | Sequence[str] = ...,
        groupCol: str | None = ...,
        segmentCols: str | Sequence[str] = ...,
        timeCol: str | Sequence[str] | None = ...,
        period: str | None = ...,
        timeZone: str = 'UTC',
        layout: str = 'long',
        ragged: bool = False,
        countCol: str | None = ...,
        where: str | None = ...,
        missing: str | float | Sequence[str | float] = ...,
        positionCol: str | None = ...,
        ordered: bool = False,
        perPeriod: bool = False,
        lookback: str | None = ...,
        season: str | None = ...,
        volume: bool = False,
        minVolumeChange: float = 0.0,
        lateness: str = '0s',
        bins: int | Sequence[float] | str | None = ...,
        categoryCols: str | Sequence[str] = ...,
        messageCols: str | Sequence[str] = ...,
        divergence: str = 'mi',
        omega: float | str = 1.0,
        order: float | None = ...,
        estimator: str = 'ensemble',
        preset: str | None = ...,
        maxOutlierShare: float | str = 'auto',
        fdr: float = ...,
        minDivergence: float = 0.0,
        seed: int = 0,
        fastPath: bool = True,
        id_cols: str | Sequence[str] = ...,
        value_cols: str | Sequence[str] = ...,
        exclude_cols: str | Sequence[str] = ...,
        group_col: str | None = ...,
        segment_cols: str | Sequence[str] = ...,
        time_col: str | Sequence[str] | None = ...,
        time_zone: str = 'UTC',
        count_col: str | None = ...,
        position_col: str | None = ...,
        per_period: bool = False,
        min_volume_change: float = 0.0,
        category_cols: str | Sequence[str] = ...,
        message_cols: str | Sequence[str] = ...,
        max_outlier_share: float | str = 'auto',
        min_divergence: float = 0.0,
        fast_path: bool = True,
    ) -> None: ...
