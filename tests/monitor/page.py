"""Reads and works the live page as a browser has drawn it."""

from urllib.parse import urlencode

from selenium.webdriver import ActionChains
from selenium.webdriver.common.by import By

from tests.monitor.client import eventually

_IN_VIEW = """(({ top, bottom, left, right }) =>
    top >= 0 && bottom <= innerHeight && right <= innerWidth &&
    node.contains(document.elementFromPoint((left + right) / 2, (top + bottom) / 2))
)(node.getBoundingClientRect())"""


class Page:
    def __init__(self, driver, url, key=None):
        self.driver = driver
        driver.get("about:blank")
        driver.get_log("browser")  # what an earlier page left
        driver.get(url if key is None else f"{url}#{urlencode({'key': key})}")

    def element(self, selector):
        return self.driver.find_element(By.CSS_SELECTOR, selector)

    def each(self, selector, expression):
        script = f"return [...document.querySelectorAll(arguments[0])].map(node => {expression})"
        return self.driver.execute_script(script, selector)

    def texts(self, selector):
        return self.each(selector, "node.textContent")

    def shapes(self, kind):
        """How many separate shapes of this class the first figure has."""
        paths = self.each(f"figure:first-child path.{kind}", "node.getAttribute('d')")
        return "".join(paths).count("M")

    def readout(self, figure=1):
        """Its time, and its values by their labels."""
        own = f"figure:nth-child({figure})"
        labels, values = self.texts(f"{own} dt"), self.texts(f"{own} dd")
        return {"time": self.texts(f"{own} time")[0], **dict(zip(labels, values, strict=True))}

    def is_in_view(self, selector):
        """Whole, and with nothing over it."""
        return self.each(selector, _IN_VIEW)[:1] == [True]

    def fits_width(self):
        return self.each("html", "node.scrollWidth <= node.clientWidth") == [True]

    def scroll_to(self, selector):
        self.each(selector, "node.scrollIntoView({ block: 'center' })")

    def press(self, *keys):
        ActionChains(self.driver).send_keys(*keys).perform()

    def focused(self, expression):
        return self.each(":focus", expression)[0]

    def tap(self, selector):
        (box,) = self.each(selector, "node.getBoundingClientRect().toJSON()")
        point = {"x": box["x"] + box["width"] / 2, "y": box["y"] + box["height"] / 2}
        for kind, points in (("touchStart", [point]), ("touchEnd", [])):
            touch = {"type": kind, "touchPoints": points}
            self.driver.execute_cdp_cmd("Input.dispatchTouchEvent", touch)

    def wait_for(self, selector, text):
        eventually(lambda: any(text in found for found in self.texts(selector)))

    def errors(self):
        return [entry for entry in self.driver.get_log("browser") if entry["level"] == "SEVERE"]
