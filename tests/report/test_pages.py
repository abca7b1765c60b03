import html
import json
import os
import re
import shutil
import subprocess

import pytest

from noisecurve.cli.group import run
from shots import write_raw

MARKUP = "<img src=x onerror=alert(1)>\"'&amp;<b id=planted>"
BROWSER = next(filter(None, map(shutil.which, ("chromium", "chromium-browser"))), None)
# Opens both pages in frames, uses them, and leaves what it saw as its own text.
DRIVER = """<body><iframe src="one.html"></iframe><iframe src="batch.html"></iframe><script>
onload = () => {
  const [one, batch] = [frames[0].document, frames[1].document];
  const texts = (page, selector) => [...page.querySelectorAll(selector)].map(e => e.textContent);
  const look = page => ({
    headings: texts(page, "h1, h2"), text: page.querySelector("main").textContent,
    pictures: [...page.images].map(image => image.naturalWidth),
    planted: page.querySelectorAll("#planted").length,
  });
  const click = name => {
    [...batch.querySelectorAll("th button")].find(b => b.textContent === name).click();
    return texts(batch, "tbody td:nth-child(3)");
  };
  const sorted = [click("gain"), click("gain"), click("file")];
  document.body.textContent = JSON.stringify({one: look(one), batch: look(batch), sorted});
};
</script>"""


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    """Holds one.html and batch.html, of files whose name and camera are markup."""
    folder = tmp_path_factory.mktemp("pages")
    (folder / "shoot").mkdir()
    named = write_raw(folder / f"shoot/a{MARKUP}.dng", 2, camera=f"</title>{MARKUP}")
    write_raw(folder / "shoot/b.dng", 12)
    write_raw(folder / "shoot/d.dng", 3)
    (folder / f"shoot/c{MARKUP}.png").touch()
    assert run(["estimate", str(named), "--report", str(folder / "one.html")]) == 0
    batch = ["estimate", str(folder / "shoot"), "--threads", "1"]
    assert run([*batch, "--report", str(folder / "batch.html")]) == 1
    return folder


@pytest.mark.parametrize("name", ["one.html", "batch.html"])
def test_a_page_is_self_contained_and_escaped(folder, name):
    page = (folder / name).read_text("utf-8")
    assert set(re.findall(r'(?:src|href)="(\w+)', page)) == {"data"}
    assert "<b id=planted>" not in page
    assert html.escape(MARKUP) in page


@pytest.mark.skipif(BROWSER is None, reason="Chromium is not installed")
def test_the_pages_in_a_browser(folder):
    (folder / "driver.html").write_text(DRIVER)
    flags = ["--headless", "--disable-gpu", "--allow-file-access-from-files", "--dump-dom"]
    offline = ["--disable-background-networking", "--host-resolver-rules=MAP * ~NOTFOUND"]
    # Chromium's sandbox does not start as root, which is how containers run tests.
    as_root = ["--no-sandbox"] if os.name == "posix" and os.geteuid() == 0 else []
    where = [f"--user-data-dir={folder / 'profile'}", (folder / "driver.html").as_uri()]
    dom = subprocess.check_output(
        [BROWSER, *flags, *offline, *as_root, *where], stderr=subprocess.DEVNULL, timeout=120
    )
    seen = json.loads(html.unescape(re.search("<body>(.*)</body>", dom.decode(), re.S)[1]))

    for page, pictures in (("one", 4), ("batch", 1)):
        assert len(seen[page]["pictures"]) == pictures
        assert all(seen[page]["pictures"])
        assert seen[page]["planted"] == 0
        assert f"Acme </title>{MARKUP}" in seen[page]["text"]
        assert "noisecurve estimate" in seen[page]["text"]
    assert seen["one"]["headings"][0].endswith(f"a{MARKUP}.dng")
    assert {"Gain against ISO", "Failed"} <= set(seen["batch"]["headings"])
    assert seen["sorted"] == [
        ["200", "300", "1200", "-"],
        ["1200", "300", "200", "-"],
        ["200", "1200", "-", "300"],
    ]
