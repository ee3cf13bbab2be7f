import shutil
import socket
import ssl
import subprocess
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import pytest

from streamkf.demo.broker import free_port
from streamkf.errors import UsageError
from streamkf.transports.mqtt.address import Access
from streamkf.transports.mqtt.tls import make_context
from tests.brokers import need, password_file
from tests.transports.relay import RunningRelay
from tools.brokers import Mosquitto


@pytest.fixture(scope="module")
def pki(tmp_path_factory):
    """An authority with a broker and a client, and a stranger whom nobody vouches for."""
    need(Mosquitto)
    folder = tmp_path_factory.mktemp("pki")

    def make(name, *more):
        command = "req -x509 -newkey ec -pkeyopt ec_paramgen_curve:P-256 -nodes -days 2"
        files = f"-subj /CN={name} -keyout {name}.key -out {name}.crt"
        arguments = [shutil.which("openssl"), *command.split(), *files.split(), *more]
        subprocess.run(arguments, cwd=folder, check=True, capture_output=True)

    signed = ["-CA", "ca.crt", "-CAkey", "ca.key", "-addext", "basicConstraints=CA:FALSE"]
    make("ca")  # with no key usage, as the manual of Mosquitto makes it
    make("broker", *signed, "-addext", "subjectAltName=IP:127.0.0.1")
    make("client", *signed)
    make("stranger")
    make("other", "-addext", "subjectAltName=IP:127.0.0.1")
    return folder


@pytest.fixture
def secure(mosquitto, pki):
    def start(*lines, certificate="broker"):
        port = free_port()
        broker = mosquitto(
            f"listener {port} 127.0.0.1",
            f"cafile {pki}/ca.crt",
            f"certfile {pki}/{certificate}.crt",
            f"keyfile {pki}/{certificate}.key",
            *lines,
        )
        return broker, f"mqtts://127.0.0.1:{port}"

    return start


def relays(broker, connect, url, **access):
    client = connect(broker, "out/#")
    payloads = [b"%d" % n for n in range(100)] + [b"x" * 300_000]
    with RunningRelay(url, **access).ready():
        client.publish("in/a", *payloads)
        return client.wait_for("out/#", len(payloads)) == payloads


def refusal(url, **access):
    with RunningRelay(url, **access) as relay:
        return relay.failure()


def test_tls_with_a_client_certificate(secure, connect, pki):
    broker, url = secure("require_certificate true")
    mine = {"cert_file": pki / "client.crt", "key_file": pki / "client.key"}
    assert relays(broker, connect, url, ca_file=pki / "ca.crt", **mine)


def test_a_broker_from_an_unknown_authority_is_refused(secure):
    assert "certificate was not accepted" in refusal(secure()[1])


def test_a_broker_under_another_name_is_refused(secure, pki):
    assert "mismatch" in refusal(secure(certificate="client")[1], ca_file=pki / "ca.crt")


@pytest.mark.parametrize("name", [None, "stranger"])
def test_a_missing_or_unknown_client_certificate_fails(secure, pki, name):
    mine = {"cert_file": pki / f"{name}.crt", "key_file": pki / f"{name}.key"} if name else {}
    url = secure("require_certificate true")[1]
    assert "client certificate" in refusal(url, ca_file=pki / "ca.crt", **mine)


def test_certificates_on_a_plain_connection_get_a_warning(mosquitto, pki, caplog):
    with RunningRelay(mosquitto().url, ca_file=pki / "ca.crt").ready():
        assert "write mqtts:// for TLS" in caplog.text


def test_unusable_certificate_files_are_named(pki):
    with pytest.raises(UsageError, match=r"nowhere\.crt.*No such file"):
        make_context(Access(ca_file=pki / "nowhere.crt"))
    with pytest.raises(UsageError, match=r"client\.crt with the key in .*stranger\.key"):
        make_context(Access(cert_file=pki / "client.crt", key_file=pki / "stranger.key"))


def test_each_broker_has_its_own_certificates(secure, mosquitto, connect, start, pki):
    source, url = secure("require_certificate true")
    port, files = free_port(), (f"certfile {pki}/other.crt", f"keyfile {pki}/other.key")
    target = mosquitto(f"listener {port} 127.0.0.1", *files, name="target")
    client = connect(target, "out/#")
    flags = f"--ca-file {pki}/ca.crt --cert-file {pki}/client.crt --key-file {pki}/client.key"
    flags += f" -o mqtts://127.0.0.1:{port}/out/{{key}} --output-ca-file {pki}/other.crt"
    start(f"run {url}/in/+", flags).logs("subscribed")
    connect(source).publish("in/a", "1")
    assert client.wait_for("out/in/a")


def test_the_protocol_is_named_in_the_handshake(pki):
    server = ssl.SSLContext(ssl.PROTOCOL_TLS_SERVER)
    server.load_cert_chain(pki / "broker.crt", pki / "broker.key")
    server.set_alpn_protocols(["mqtt"])
    near, far = socket.socketpair()
    with ThreadPoolExecutor() as threads:
        serving = threads.submit(server.wrap_socket, far, server_side=True)
        context = make_context(Access(ca_file=pki / "ca.crt", alpn="mqtt"))
        with context.wrap_socket(near, server_hostname="127.0.0.1"), serving.result() as served:
            assert served.selected_alpn_protocol() == "mqtt"


@pytest.mark.slow
def test_websockets(mosquitto, connect):
    port = free_port()
    broker = mosquitto(f"listener {port} 127.0.0.1", "protocol websockets", "socket_domain ipv4")
    assert relays(broker, connect, f"ws://127.0.0.1:{port}")


@pytest.mark.parametrize("version", ["5", "3.1.1"])
def test_a_wrong_password_fails_without_being_shown(mosquitto, tmp_path, version):
    broker = mosquitto("allow_anonymous false", password_file(tmp_path, ann="right"))
    with RunningRelay(broker.url, username="ann", password="right", version=version) as relay:
        relay.ready()
    message = refusal(broker.url, username="ann", password="hunter2", version=version)
    assert "Check the user name and password" in message
    assert "hunter2" not in message


def test_a_refused_subscription_fails_with_its_topic(mosquitto, tmp_path):
    name = "mosquitto_dynamic_security.so"
    plugins = [*Path("/usr/lib").glob(name), *Path("/usr/lib").glob(f"*/{name}")]
    if not plugins:
        pytest.skip("only Mosquitto's dynamic security plugin refuses subscriptions")
    (rules := tmp_path / "rules.json").write_text('{"defaultACLAccess": {"subscribe": false}}')
    broker = mosquitto(f"plugin {plugins[0]}", f"plugin_opt_config_file {rules}")
    assert "refused the subscription to in/#: not authorized" in refusal(broker.url)
