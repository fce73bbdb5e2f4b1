# Made by scripts/stubs.py from the declarations of the settings. Change those, not this.
# fmt: off
from collections.abc import Sequence

from pyspark.ml.param import Param, Params
from typing_extensions import Self

from spark_midiv.settings import Settings

SETTING_OF: dict[str, str]
DEFAULTS: dict[str, object]

class SettingsAsParams(Params):
    idCols: Param[str | Sequence[str]]
    def getIdCols(self) -> str | Sequence[str]: ...
    def setIdCols(self, value: str | Sequence[str]) -> Self:
        """what names a sequence (default: sequence_id)"""
    valueCols: Param[str | Sequence[str]]
    def getValueCols(self) -> str | Sequence[str]: ...
    def setValueCols(self, value: str | Sequence[str]) -> Self:
        """what is measured; several, up to 500, are one joint sample, and '*' is every column with no other role
                (default: value)
        """
    excludeCols: Param[str | Sequence[str]]
    def getExcludeCols(self) -> str | Sequence[str]: ...
    def setExcludeCols(self, value: str | Sequence[str]) -> Self:
        """a column to leave out where the tool picks the columns"""
    groupCol: Param[str | None]
    def getGroupCol(self) -> str | None: ...
    def setGroupCol(self, value: str | None) -> Self:
        """compare sequences only within their group, which has its own bins, reference and error rate"""
    segmentCols: Param[str | Sequence[str]]
    def getSegmentCols(self) -> str | Sequence[str]: ...
    def setSegmentCols(self, value: str | Sequence[str]) -> Self:
        """break the rows down by up to 4 such columns, and name the part that accounts for a finding"""
    timeCol: Param[str | Sequence[str] | None]
    def getTimeCol(self) -> str | Sequence[str] | None: ...
    def setTimeCol(self, value: str | Sequence[str] | None) -> Self:
        """the time that --period cuts by; repeat it for a date and a time, or year, month, day"""
    period: Param[str | None]
    def getPeriod(self) -> str | None: ...
    def setPeriod(self, value: str | None) -> Self:
        """cut each id's rows into periods: a whole number and s, min, h, d, w, mo or y, as in 1d"""
    timeZone: Param[str]
    def getTimeZone(self) -> str: ...
    def setTimeZone(self, value: str) -> Self:
        """the zone whose clock starts each period"""
    layout: Param[str]
    def getLayout(self) -> str: ...
    def setLayout(self, value: str) -> Self:
        """a row per sample (long), or a column (wide), a row (array) or a file (files) per sequence"""
    ragged: Param[bool]
    def getRagged(self) -> bool: ...
    def setRagged(self, value: bool) -> Self:
        """empty cells of a wide table are padding, and not missing values"""
    countCol: Param[str | None]
    def getCountCol(self) -> str | None: ...
    def setCountCol(self, value: str | None) -> Self:
        """how many samples each row stands for"""
    where: Param[str | None]
    def getWhere(self) -> str | None: ...
    def setWhere(self, value: str | None) -> Self:
        """a Spark SQL filter on the input, but not on the reference"""
    missing: Param[str | float | Sequence[str | float]]
    def getMissing(self) -> str | float | Sequence[str | float]: ...
    def setMissing(self, value: str | float | Sequence[str | float]) -> Self:
        """one more word or code for a missing value; '*' for any word among numbers"""
    positionCol: Param[str | None]
    def getPositionCol(self) -> str | None: ...
    def setPositionCol(self, value: str | None) -> Self:
        """orders each sequence's samples; how they follow one another is compared too"""
    ordered: Param[bool]
    def getOrdered(self) -> bool: ...
    def setOrdered(self, value: bool) -> Self:
        """compare order too: that of --time-col, or as stored for the layouts array, wide and files"""
    perPeriod: Param[bool]
    def getPerPeriod(self) -> bool: ...
    def setPerPeriod(self, value: bool) -> Self:
        """judge each period apart from the others, so that --fdr holds within each"""
    lookback: Param[str | None]
    def getLookback(self) -> str | None: ...
    def setLookback(self, value: str | None) -> Self:
        """learn what is typical of a period from this span before it, such as 12w; implies --per-period"""
    season: Param[str | None]
    def getSeason(self) -> str | None: ...
    def setSeason(self, value: str | None) -> Self:
        """compare the same hour of the day (day), time of the week (week), or day of the month (month), where every
                last day counts as the 31st
        """
    volume: Param[bool]
    def getVolume(self) -> bool: ...
    def setVolume(self, value: bool) -> Self:
        """judge the number of samples too, and give an absent period a row"""
    minVolumeChange: Param[float]
    def getMinVolumeChange(self) -> float: ...
    def setMinVolumeChange(self, value: float) -> Self:
        """the least change of volume worth a flag, as a share, such as 0.2"""
    lateness: Param[str]
    def getLateness(self) -> str: ...
    def setLateness(self, value: str) -> Self:
        """how long a monitor or a stream waits for late rows, such as 10min"""
    bins: Param[int | Sequence[float] | str | None]
    def getBins(self) -> int | Sequence[float] | str | None: ...
    def setBins(self, value: int | Sequence[float] | str | None) -> Self:
        """how many ranges a numeric column gets, from 2 to 4,096, or their edges, as in --bins=-5,0,60; a single edge
                needs a trailing comma (default: from the data)
        """
    categoryCols: Param[str | Sequence[str]]
    def getCategoryCols(self) -> str | Sequence[str]: ...
    def setCategoryCols(self, value: str | Sequence[str]) -> Self:
        """a column whose numbers are codes with no order"""
    messageCols: Param[str | Sequence[str]]
    def getMessageCols(self) -> str | Sequence[str]: ...
    def setMessageCols(self, value: str | Sequence[str]) -> Self:
        """a column of free text, compared by its template: numbers, addresses and ids are masked"""
    divergence: Param[str]
    def getDivergence(self) -> str: ...
    def setDivergence(self, value: str) -> Self:
        """one of mi, kl, renyi, alpha, beta, gamma, js"""
    omega: Param[float | str]
    def getOmega(self) -> float | str: ...
    def setOmega(self, value: float | str) -> Self:
        """how strongly M-I amplifies a gain in a rare cell; auto picks it from the data"""
    order: Param[float | None]
    def getOrder(self) -> float | None: ...
    def setOrder(self, value: float | None) -> Self:
        """the parameter of renyi, alpha, beta or gamma; unrelated to --ordered (default: 2 for alpha, else 0.5)"""
    estimator: Param[str]
    def getEstimator(self) -> str: ...
    def setEstimator(self, value: str) -> Self:
        """ensemble, kernel or plugin"""
    preset: Param[str | None]
    def getPreset(self) -> str | None: ...
    def setPreset(self, value: str | None) -> Self:
        """paper runs Algorithm 2 as printed, which flags something in every fleet, and refuses order, segments,
                --lookback, --season and --volume
        """
    maxOutlierShare: Param[float | str]
    def getMaxOutlierShare(self) -> float | str: ...
    def setMaxOutlierShare(self, value: float | str) -> Self:
        """without a reference, a cluster that holds more of the fleet is typical; at most 0.5. auto takes 0.2 in a
                varied fleet, and else 0.5
        """
    fdr: Param[float]
    def getFdr(self) -> float: ...
    def setFdr(self, value: float) -> Self:
        """the false discovery rate: the expected share of flags that are false, within each group (default: 0.05, or
                0.01 with --per-period)
        """
    minDivergence: Param[float]
    def getMinDivergence(self) -> float: ...
    def setMinDivergence(self, value: float) -> Self:
        """the least divergence worth a flag"""
    seed: Param[int]
    def getSeed(self) -> int: ...
    def setSeed(self, value: int) -> Self:
        """seeds every random draw"""
    fastPath: Param[bool]
    def getFastPath(self) -> bool: ...
    def setFastPath(self, value: bool) -> Self:
        """let each task read its own part of the files; else Spark reads them"""
    labels: Param[str | Sequence[str]]
    def getLabels(self) -> str | Sequence[str]: ...
    def setLabels(self, value: str | Sequence[str]) -> Self:
        """your answers: a table of the keys and answer, such as a filled-in shortlist.csv"""
    def setParams(
        self,
        *,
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
        labels: str | Sequence[str] = ...,
    ) -> Self: ...
    def _settings(self) -> Settings: ...
