"""S3 and stores like it, through pyarrow, which needs no JAR."""

import io
import os
import re
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager, suppress
from dataclasses import dataclass, field
from fnmatch import fnmatchcase
from functools import cache, partial
from typing import IO, Any

from spark_midiv.errors import InputError, raise_if_unreachable
from spark_midiv.storage.base import GLOB, Entry, FileSystem, choices

REQUESTS_AT_ONCE = 16
_BUFFER_BYTES = 2**20
_REGIONAL = re.compile(r"[.-]([a-z]{2}(?:-gov|-iso[a-z]?)?-[a-z]+-\d+)\.(?:vpce\.)?amazonaws\.com(?:\.cn)?(?:[:/]|$)")
"""An endpoint of AWS that serves one region, and takes only requests that are signed for it."""
_KEYS = {
    "AWS_ACCESS_KEY_ID": "access.key",
    "AWS_SECRET_ACCESS_KEY": "secret.key",
    "AWS_SESSION_TOKEN": "session.token",
}


def is_s3(uri: str) -> bool:
    return uri.startswith(("s3://", "s3a://", "s3n://"))


@dataclass(frozen=True)
class S3(FileSystem):
    """The driver settles the endpoint, so that no task asks another. Without ``keys``, AWS's own chain serves."""

    scheme: str
    endpoint: str | None
    region: str | None
    keys: tuple[str | None, ...] = field(repr=False)
    in_spark = False

    @classmethod
    def of(cls, uri: str, hadoop_setting: Callable[[str, str], str | None] = lambda *_: None) -> "S3":
        """Return the store that Hadoop's settings for the bucket name, or else the environment, or else AWS."""
        scheme, _, bucket = uri.split("/")[:3]
        if not re.fullmatch(r"[\w.-]+", bucket):
            raise InputError("write an S3 path as s3://bucket/folder, and give its credentials in the environment")
        setting = partial(hadoop_setting, bucket)
        endpoint = setting("endpoint")
        if endpoint in (None, "s3.amazonaws.com"):  # which Spark fills in by itself
            endpoint = _variable("AWS_ENDPOINT_URL_S3", "AWS_ENDPOINT_URL")
        elif "://" not in str(endpoint):
            endpoint = f"{'http' if setting('connection.ssl.enabled') == 'false' else 'https'}://{endpoint}"
        region = _variable("AWS_REGION", "AWS_DEFAULT_REGION")
        if endpoint:
            named = _REGIONAL.search(endpoint)
            region = named[1] if named else region or setting("endpoint.region") or "us-east-1"
        else:
            region = _region_of(bucket) or region
        keys = tuple(map(setting, _KEYS.values())) if setting("access.key") else tuple(map(_variable, _KEYS))
        return cls(f"{scheme}//", endpoint and endpoint.rstrip("/"), region, keys if all(keys[:2]) else (None,) * 3)

    def variables(self) -> dict[str, str]:
        """Return the settings under the names of AWS's environment variables, for other clients."""
        names, values = ("AWS_ENDPOINT_URL", "AWS_REGION", *_KEYS), (self.endpoint, self.region, *self.keys)
        return {name: value for name, value in zip(names, values, strict=True) if value}

    def entry(self, path: str) -> Entry | None:
        with self._asking(path) as (client, key):
            info = client.get_file_info(key)
        return None if info.type.name == "NotFound" else self._entry(info)

    def children(self, folders: Sequence[str]) -> list[Entry]:
        return self._listed(folders, recursive=False)

    def walk(self, folders: Sequence[str], skip: Callable[[str], bool] = lambda _: False) -> list[Entry]:
        """One request lists a thousand keys at any depth, so it is quicker to list all and then to leave some out."""
        tops = set(folders)

        @cache
        def is_entered(folder: str) -> bool:
            above, _, name = folder.rpartition("/")
            return folder in tops or (bool(above) and not skip(name) and is_entered(above))

        return [entry for entry in self._listed(folders, recursive=True) if is_entered(entry.path.rpartition("/")[0])]

    def matching(self, pattern: str) -> list[Entry]:
        return list({entry for choice in choices(pattern) for entry in self._matching(choice)})

    def _matching(self, pattern: str) -> list[Entry]:
        if not GLOB.search(pattern):
            return list(filter(None, [self.entry(pattern)]))
        above, _, name = pattern.rpartition("/")
        tops = self._matching(above) if GLOB.search(above) else [Entry(above, True, 0)]
        folders = [top.path for top in tops if top.is_folder]
        if name == "**":
            return tops + self.walk(folders)
        return [entry for entry in self.children(folders) if fnmatchcase(entry.name, name)]

    def open(self, path: str) -> IO[bytes]:
        return io.BufferedReader(self.open_arrow(path), _BUFFER_BYTES)

    def open_arrow(self, path: str) -> Any:
        with self._asking(path) as (client, key):
            return client.open_input_file(key)

    @contextmanager
    def create(self, path: str) -> Iterator[IO[bytes]]:
        with self._asking(path) as (client, key):
            stream = client.open_output_stream(key, compression=None)
        yield stream
        with self._asking(path):
            stream.close()

    def delete(self, path: str) -> None:
        if entry := self.entry(path):
            try:
                with self._asking(path) as (client, key):
                    (client.delete_dir if entry.is_folder else client.delete_file)(key)
            except InputError:
                # Having deleted, pyarrow marks the folder above as still there, which may be beyond our rights.
                if self.entry(path):
                    raise

    def copy(self, source: str, target: str) -> None:
        with self._asking(target) as (client, key):
            client.copy_file(source.partition("://")[2], key)

    def _listed(self, folders: Sequence[str], recursive: bool) -> list[Entry]:
        from pyarrow.fs import FileSelector

        def below(folder: str) -> list[Any]:
            with self._asking(folder) as (client, key):
                return client.get_file_info(FileSelector(key, allow_not_found=True, recursive=recursive))

        with ThreadPoolExecutor(REQUESTS_AT_ONCE) as pool:
            infos = [info for some in pool.map(below, folders) for info in some]
        # EMR marks a folder with an empty file beside it.
        return [self._entry(info) for info in infos if not info.path.endswith("_$folder$")]

    def _entry(self, info: Any) -> Entry:
        return Entry(self.scheme + info.path, not info.is_file, info.size or 0, info.mtime_ns or 0)

    @contextmanager
    def _asking(self, path: str) -> Iterator[tuple[Any, str]]:
        """Yield pyarrow's client and its name for the path, and word any refusal."""
        try:
            yield _client(self), path.partition("://")[2].rstrip("/")
        except FileNotFoundError:
            raise FileNotFoundError(None, "No such file", path) from None
        except (OSError, ValueError) as error:
            raise_if_unreachable(f"{path} at {self.endpoint or 'AWS'}", error)
            cause = str(error).partition("\n")[0].rpartition("AWS Error ")[2].rstrip(". ")[:200]
            raise InputError(
                f"cannot reach {path} at {self.endpoint or 'AWS'}: {cause}. "
                "Check the bucket, the credentials (AWS_ACCESS_KEY_ID or AWS_PROFILE) and AWS_ENDPOINT_URL"
            ) from None


@cache
def _client(store: S3) -> Any:
    from pyarrow.fs import S3FileSystem

    keys = dict(zip(("access_key", "secret_key", "session_token"), store.keys, strict=True))
    return S3FileSystem(endpoint_override=store.endpoint, region=store.region, **keys)


@cache
def _region_of(bucket: str) -> str | None:
    from pyarrow.fs import resolve_s3_region

    with suppress(OSError, ValueError):  # The first real request then says what is wrong.
        return str(resolve_s3_region(bucket))
    return None


def _variable(*names: str) -> str | None:
    return next(filter(None, map(os.environ.get, names)), None)
