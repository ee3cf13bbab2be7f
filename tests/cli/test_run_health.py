"""A run that is not working says so."""

import os
import pty
import signal
import urllib.error
import urllib.request

from tests.brokers import until
from tests.cli.running import parsed
from tools.proxy import IGNORE, PASS

IMPATIENT = """
from streamkf.service import health
from streamkf.transports import pipeline
from streamkf.transports.mqtt import send_queue
health.STALL = pipeline.GRACE = send_queue.ANSWER_TIMEOUT = 1.0
"""


def health(process):
    url = next(line["url"] for line in parsed(process.log) if "url" in line)
    try:
        with urllib.request.urlopen(f"{url}healthz") as reply:
            return reply.status, reply.read().decode()
    except urllib.error.HTTPError as error:
        return error.code, error.read().decode()


def test_a_stalled_reader_fails_the_check_and_a_stop_loses_nothing(mosquitto, connect, start):
    broker = mosquitto()
    command = f"run {broker.url}/p/+ -m model.toml --state state --http 0"
    process = start(command, prelude=IMPATIENT).logs("subscribed")
    assert health(process)[0] == 200
    connect(broker).publish("p/a", *["1.5"] * 1_000)
    process.logs("nothing moves: the output's reader takes nothing")
    assert health(process)[0] == 503
    process.terminate()
    assert process.wait(10) == 0
    assert parsed(process.log)[-1]["event"] == "stopped"
    seen = {record["seq"] for record in parsed(process.stdout.read().rpartition("\n")[0])}
    again = start(command)
    while 999 not in seen:
        seen.add(parsed(again.stdout.readline())[0]["seq"])
    assert seen == set(range(1_000))


def test_a_broker_that_acknowledges_nothing_fails_the_check_until_it_does(
    mosquitto, proxy, connect, start
):
    broker = mosquitto()
    link = proxy(broker, lambda *_: IGNORE)
    process = start(f"run {broker.url}/p/+ -o {link.url}/out --http 0", prelude=IMPATIENT)
    process.logs("subscribed")
    connect(broker).publish("p/a", "1.5")
    until(lambda: health(process) == (503, "work is waiting, and nothing moves\n"))
    process.logs("has not acknowledged a message").logs("nothing moves")
    link.rule = lambda *_: PASS
    process.logs("moving again")
    until(lambda: health(process)[0] == 200)


def test_a_closed_reader_ends_a_run_on_mqtt_with_the_reason(broker, connect, start):
    process = start(f"run {broker.url}/q/+").logs("subscribed")
    process.stdout.close()
    connect(broker).publish("q/a", "1")
    assert process.wait(30) == 1
    assert process.log.endswith("streamkf: error: the reader of stdout has closed it\n")


def test_sighup_ends_a_run_only_if_its_terminal_has_gone(mosquitto, connect, start):
    broker, (master, terminal) = mosquitto(), pty.openpty()
    process = start(f"run {broker.url}/q/+", stdin=terminal).logs("subscribed")
    os.close(terminal)
    process.send_signal(signal.SIGHUP)
    connect(broker).publish("q/a", "1")
    assert parsed(process.stdout.readline())[0]["seq"] == 0
    os.close(master)
    process.send_signal(signal.SIGHUP)
    assert process.wait(30) == 128 + signal.SIGHUP
    assert "the terminal has gone" in process.log
