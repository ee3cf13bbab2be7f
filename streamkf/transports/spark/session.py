"""Starts and stops Spark for the command, and turns its failures into one message."""

import logging
import os
import re
import shutil
import subprocess
import sys
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

import pyspark
from py4j.protocol import Py4JError
from pyspark.errors import PySparkException
from pyspark.sql import SparkSession

from streamkf.errors import StreamkfError, UsageError

_LOOPBACK = "127.0.0.1"
_PARTITIONS = "spark.sql.shuffle.partitions"
_BUCKETS_A_TASK = 16
_GIGABYTES_A_CORE = 2
_MASTER = re.compile(r"local(\[.+\])?|local-cluster\[.+\]|yarn|(spark|k8s)://.+")
_OUT_OF_MEMORY = 52  # Spark's exit status


def start_session(master: str | None) -> SparkSession:
    """Under spark-submit, its settings stand. Otherwise Spark is quiet and serves no page."""
    builder = SparkSession.builder
    if master is not None:
        if not _MASTER.fullmatch(master):
            raise UsageError(
                f"--master is {master!r}; use spark://HOST:PORT, yarn, k8s://URL or local[CORES]"
            )
        builder = builder.master(master)
    if "PYSPARK_GATEWAY_PORT" in os.environ:
        return builder.getOrCreate()
    home = os.environ.get("JAVA_HOME")
    if not shutil.which("java", path=str(Path(home, "bin")) if home else None):
        raise UsageError("Spark needs Java 17 or later, on the PATH or in JAVA_HOME")
    os.environ.setdefault("PYSPARK_PYTHON", sys.executable)
    builder = builder.appName("streamkf").config(
        map={
            "spark.ui.enabled": "false",
            "spark.ui.showConsoleProgress": "false",
            "spark.log.level": "FATAL",
        }
    )
    if master is None or master.startswith("local"):
        os.environ.setdefault("SPARK_LOCAL_IP", _LOOPBACK)
        # A local cluster starts its executors without the scripts that would set these.
        os.environ.setdefault("SPARK_HOME", str(Path(pyspark.__file__).parent))
        os.environ.setdefault("SPARK_SCALA_VERSION", "2.13")
        builder = builder.master(master or "local[*]").config("spark.driver.memory", _local_heap())
    return builder.getOrCreate()


def _local_heap() -> str:
    """Room for every core to hold a file of the largest size, within half of the memory."""
    gigabytes = _GIGABYTES_A_CORE * (os.cpu_count() or 1)
    if hasattr(os, "sysconf"):
        gigabytes = min(gigabytes, os.sysconf("SC_PHYS_PAGES") * os.sysconf("SC_PAGE_SIZE") >> 31)
    return f"{max(gigabytes, 1)}g"


@contextmanager
def session(master: str | None, buckets: int) -> Iterator[SparkSession]:
    spark = None
    # Py4J logs a lost connection's traceback on the root logger, which prints if it has no handler.
    logging.getLogger().addHandler(logging.NullHandler())
    try:
        spark = start_session(master)
        spark.conf.set("spark.sql.caseSensitive", "true")  # `T` and `t` can be two channels
        if spark.conf.get(_PARTITIONS, None) is None:
            # Each one is a task in every batch, so Spark's own 200 would take many seconds.
            tasks = max(spark.sparkContext.defaultParallelism, buckets // _BUCKETS_A_TASK)
            spark.conf.set(_PARTITIONS, min(tasks, buckets))
        yield spark
    except (PySparkException, Py4JError, ConnectionError) as error:
        raise StreamkfError(f"Spark failed: {_end_of_java() or cause_of(error)}") from None
    finally:
        if spark is not None:
            with suppress(Py4JError, OSError):
                spark.stop()


def _end_of_java() -> str | None:
    """How the JVM that we started has ended, if it has. Py4J tells only of a lost connection."""
    java = getattr(pyspark.SparkContext._gateway, "proc", None)
    if java is None:
        return None
    try:
        status = java.wait(1.0)
    except subprocess.TimeoutExpired:
        return None
    if status == _OUT_OF_MEMORY:
        return "Java ran out of memory; use smaller files, or fewer cores with --master 'local[N]'"
    return f"its Java process ended with status {status}"


def cause_of(error: Exception) -> str:
    """The line that matters, out of the Java and Python stack traces in a Spark error."""
    text = str(error)
    causes = re.findall(r"(?m)^(?:Caused by: |: )?[\w.$]+(?:Error|Exception): (.+)", text)
    return str(causes[-1] if causes else text.strip().partition("\n")[0])
