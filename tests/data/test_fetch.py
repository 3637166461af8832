"""Downloads and the `data` commands, against a server on the loopback interface."""

import io
import json
import re
import threading
import zipfile
from dataclasses import replace
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from pathlib import Path

import pytest
from typer.testing import CliRunner

import bayesvol as bv
from bayesvol.cli import main
from bayesvol.cli.data import app
from bayesvol.data import publishers
from bayesvol.data.publishers import catalog, download
from bayesvol.errors import DataError
from run_examples import ROOT, examples_of, shortened

VIX = b"DATE,OPEN,HIGH,LOW,CLOSE\n01/12/2024,2,4,1,3\n01/16/2024,3,5,2,4\n"


class Handler(BaseHTTPRequestHandler):
    def do_GET(self):
        self.server.asked.append(self.path)
        self.server.agent = self.headers["User-Agent"]
        answer = self.server.answers.pop(0) if self.server.answers else 404
        if answer == "silence":
            self.server.done.wait()
        elif isinstance(answer, int):
            self.send_error(answer)
        else:
            body = VIX if answer == "cut" else answer
            self.send_response(200)
            self.send_header("Content-Length", str(len(body) + 100 * (answer == "cut")))
            self.end_headers()
            self.wfile.write(body)

    def log_message(self, *arguments):
        pass


@pytest.fixture(autouse=True)
def server(monkeypatch):
    """Every address in the catalog leads here, so no test can reach a publisher."""
    with ThreadingHTTPServer(("127.0.0.1", 0), Handler) as server:
        server.answers, server.asked, server.done = [], [], threading.Event()
        address = f"http://127.0.0.1:{server.server_port}/"
        monkeypatch.setenv("no_proxy", "127.0.0.1")
        monkeypatch.setattr(catalog, "_FRED", address + "fred?id=")
        for name, source in catalog.SOURCES.items():
            if source.url:
                monkeypatch.setitem(catalog.SOURCES, name, replace(source, url=address + name))
        threading.Thread(target=server.serve_forever, args=(0.01,), daemon=True).start()
        yield server
        server.done.set()
        server.shutdown()


def fetch(name, folder, timeout=30):
    return download.fetch(catalog.source_named(name), folder, timeout=timeout, retries=2, pause=0)


def files_in(folder):
    return [path for path in folder.rglob("*") if path.is_file()]


def run(*arguments):
    return CliRunner().invoke(app, [str(argument) for argument in arguments])


def test_a_download_lands_where_its_reader_looks(server, tmp_path):
    server.answers = [VIX]
    assert fetch("vix", tmp_path).read_bytes() == VIX
    assert publishers.read_vix(data=tmp_path).tolist() == [3, 4]


def test_a_zip_is_unpacked(server, tmp_path):
    text, content = b",Mkt-RF,RF\n192607,1.5,0.2\n192608,2.5,0.2\n", io.BytesIO()
    with zipfile.ZipFile(content, "w") as archive:
        archive.writestr("F-F_Research_Data_Factors.CSV", text)
    server.answers = [content.getvalue()]
    assert fetch("french-factors", tmp_path).read_bytes() == text


@pytest.mark.parametrize("failure", [503, 429, "cut"])
def test_a_passing_failure_is_retried(server, tmp_path, failure):
    server.answers = [failure, failure, VIX]
    assert fetch("vix", tmp_path).read_bytes() == VIX


@pytest.mark.parametrize(
    ("answer", "attempts", "message"),
    [
        (404, 1, "answered 404"),
        (500, 3, r"answered 500 \(3 attempts\)"),
        ("cut", 3, "broke off"),
        (b"<html>Please log in</html>", 1, "web page"),
        (b"", 1, "empty"),
        (b"error,limit reached\n", 1, "no rows"),
    ],
)
def test_a_failure_leaves_the_old_file_and_no_other(
    server, write, tmp_path, answer, attempts, message
):
    old = write(VIX, "vix/vix-daily.csv")
    server.answers = [answer] * 3
    with pytest.raises(DataError, match=f"{message}.*in a browser"):
        fetch("vix", tmp_path)
    assert len(server.asked) == attempts
    assert files_in(tmp_path) == [old]
    assert old.read_bytes() == VIX


def test_a_silent_server_times_out(server, tmp_path):
    server.answers = ["silence"] * 3
    with pytest.raises(DataError, match="did not answer in time"):
        fetch("vix", tmp_path, timeout=0.05)
    assert not files_in(tmp_path)


def test_a_download_past_the_limit_is_stopped(server, tmp_path, monkeypatch):
    monkeypatch.setattr(download, "MAX_DOWNLOAD_BYTES", 10)
    server.answers = [VIX]
    with pytest.raises(DataError, match="over the limit"):
        fetch("vix", tmp_path)


def test_fetch_goes_on_after_a_failure_and_says_where_the_rest_is(server, tmp_path):
    server.answers = [404, b"observation_date,VXOCLS\n2020-01-02,12.5\n"]
    result = run("fetch", "--data", tmp_path)
    assert isinstance(result.exception, DataError)
    assert "Not fetched: vix, fred:GDPC1" in str(result.exception)
    assert "vxo: fetched" in result.output
    assert "zhou: by hand" in result.output


def test_fetch_replaces_a_file_only_when_asked(server, write, tmp_path):
    old = write(VIX, "vix/vix-daily.csv")
    server.answers = [VIX + b"01/17/2024,4,6,3,5\n"]
    assert "already there" in run("fetch", "vix", "--data", tmp_path).output
    assert old.read_bytes() == VIX
    assert run("fetch", "vix", "--refresh", "--data", tmp_path).exit_code == 0
    assert len(publishers.read_vix(old)) == 3


@pytest.mark.parametrize("name", ["vax", "fred:a/b"])
def test_a_wrong_name_is_refused_before_any_download(server, tmp_path, name):
    assert isinstance(run("fetch", "vix", name, "--data", tmp_path).exception, DataError)
    assert not server.asked


def test_list_shows_what_is_there_what_is_damaged_and_what_is_missing(server, write, tmp_path):
    server.answers = [b"observation_date,UNRATE\n1948-01-01,3.5\n1948-02-01,3.6\n"]
    run("fetch", "fred:unrate", "--data", tmp_path)
    assert server.asked == ["/fred?id=UNRATE"]
    write("<html></html>", "zhou/table.txt")
    output = run("list", "--data", tmp_path).output
    assert "UNRATE.csv  2 rows, 1948-01 to 1948-02" in output
    assert re.search(r"table\.txt.*web page", output)
    assert "bayesvol data fetch vix" in output


def test_a_request_carries_the_http_librarys_own_name(server, tmp_path):
    server.answers = [VIX]
    fetch("vix", tmp_path)
    assert server.agent.startswith("python-requests/")


def test_fred_md_comes_from_the_newest_link_on_its_page(server, tmp_path):
    links = ["monthly/2031-01-md", "monthly/2031-rev-02-md", "quarterly/2031-03-qd"]
    page = "".join(f'<a href="/media/{link}.csv?a=1&amp;b=2">file</a>' for link in links)
    server.answers = [page.encode(), b"sasdate,A\nTransform:,1\n12/1/2030,5\n"]
    server.answers[1] += b"".join(b"%d/1/2031,6\n" % month for month in range(1, 13))
    fetch("fred-md", tmp_path)
    assert server.asked[1] == "/media/monthly/2031-rev-02-md.csv?a=1&b=2"
    assert publishers.read_fred_md(data=tmp_path)["A"].iloc[0] == 5


def test_a_page_with_no_link_to_fred_md_is_reported(server, tmp_path):
    server.answers = [b"<html>Moved</html>"]
    with pytest.raises(DataError, match="in a browser"):
        fetch("fred-md", tmp_path)
    assert not files_in(tmp_path)


def test_the_manual_goes_from_a_download_to_a_scheduled_job(server, tmp_path, monkeypatch, capsys):
    def download_until(last):
        prices = bv.datasets.sp500_prices().loc["2017-06":last].asfreq("B").rename("SP500")
        return prices.rename_axis("observation_date").to_csv().encode()

    def shell(line):
        for command in line.split(" && "):
            words, _, target = command.partition(" > ")
            capsys.readouterr()
            with pytest.raises(SystemExit, match=r"^0$"), shortened():
                main(words.split()[1:])
            if target:
                Path(target).write_text(capsys.readouterr().out)

    page = ROOT / "docs/risk-desk.md"
    nightly, monthly = re.findall(r"(?m)^(?:\S+ ){5}cd ~/risk && (.*)", page.read_text("utf-8"))
    monkeypatch.chdir(tmp_path)
    server.answers = [download_until("2018-07-02"), download_until("2018-07-03")]
    for example in examples_of(page):
        if example.obstacle:
            shell(example.text)
    shell(nightly)
    latest = json.loads(Path("latest.json").read_text())
    assert (latest["series"], latest["as_of"], latest["new_rows"]) == ("SP500", "2018-07-03", 1)
    assert (latest["forecast"][0]["date"], latest["rows_since_fit"]) == ("2018-07-05", 1)
    shell(monthly)
    assert bv.load("state.nc").rows_since_fit == 0
