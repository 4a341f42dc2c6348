"""A small feeder for reports, and a page as a reader handles it."""

from pathlib import Path
from typing import NamedTuple
from xml.etree import ElementTree

from dgjax.feeder.feeder import Branch, Bus, Feeder, Source
from dgjax.plans.instance import Instance
from dgjax.results.records import Result

# Markup for HTML, script elements, plotly, its templates, Jinja and XML, none of which may take effect.
HOSTILE = '<b>x</b></script><!--<img src=y onerror=alert(1)><a href="z">%{x}{{7*7}}&amp;\'$a$'


class Solved(NamedTuple):
    result: Result
    folder: Path
    instance: Instance


def small_feeder(label=str):
    """Seven buses: a trunk, a lateral and an open tie."""
    buses = [Bus(label(k), 11.0, load_kw=250.0 * (k > 1), load_kvar=100.0 * (k > 1)) for k in range(1, 8)]
    ends = [(1, 2), (2, 3), (3, 4), (4, 5), (3, 6), (6, 7), (5, 7)]
    branches = [Branch(label(k), label(a), label(b), 1.2, 0.9, closed=k < 7) for k, (a, b) in enumerate(ends, 1)]
    return Feeder("small", tuple(buses), tuple(branches), (Source(label(1)),))


class Opened:
    def __init__(self, page, path):
        self.page, self.faults, address = page, [], path.as_uri()

        def requested(request):
            if request.url != address and not request.url.startswith(("blob:", "data:")):
                self.faults.append(f"request for {request.url}")

        page.on("request", requested)
        page.on("console", lambda message: message.type == "error" and self.faults.append(message.text))
        page.on("pageerror", lambda error: self.faults.append(str(error)))
        page.on("dialog", lambda dialog: (self.faults.append(f"dialog {dialog.message}"), dialog.dismiss()))
        page.goto(address)

    def text(self, selector="main"):
        return self.page.locator(selector).first.evaluate("element => element.innerText ?? element.textContent")

    def drawn(self, selector):
        """All the words of a figure."""
        return self.page.locator(f"{selector} .main-svg text").all_text_contents()

    def titles(self):
        return self.page.locator("figcaption h3").all_text_contents()

    def traces(self, slot):
        """A figure's named traces, as plotly was given them."""
        traces = self.page.locator(f"#{slot} .plot").first.evaluate("plot => plot.data")
        return {trace["name"]: trace for trace in traces if "name" in trace}

    def point_at(self, slot, x, y):
        """Move the mouse to a place in a figure's own units."""
        plot = self.page.locator(f"#{slot} .plot")
        plot.scroll_into_view_if_needed()
        script = """(plot, [x, y]) => {
            const box = plot.getBoundingClientRect(), {xaxis, yaxis} = plot._fullLayout;
            return [box.left + xaxis._offset + xaxis.l2p(x), box.top + yaxis._offset + yaxis.l2p(y)];
        }"""
        self.page.mouse.move(*plot.evaluate(script, [x, y]))
        plot.locator(".hovertext").first.wait_for(state="attached")

    def click_at(self, slot, x, y):
        self.point_at(slot, x, y)
        self.page.mouse.down()
        self.page.mouse.up()

    def export(self, position):
        """The name and the parsed content of the file that a figure's button saves."""
        with self.page.expect_download() as download:
            self.page.locator("figcaption button").nth(position).click()
        return download.value.suggested_filename, ElementTree.parse(download.value.path()).getroot()
