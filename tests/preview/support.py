"""Run the command, and take its page apart."""

import base64
import json
from html.parser import HTMLParser
from pathlib import Path

import imagecodecs
from typer.testing import CliRunner

from gigadenoise._cli.app import app


def command(*words, status=0):
    result = CliRunner().invoke(app, [str(word) for word in words])
    assert result.exit_code == status, result.output
    return result


def preview(*words):
    return json.loads(command("preview", *words, "--json").stdout)


def window_of(crop):
    return ..., slice(crop["top"], crop["bottom"]), slice(crop["left"], crop["right"])


class Page(HTMLParser):
    def __init__(self, found):
        super().__init__()
        self.elements, self.text = [], ""
        self.feed(Path(found["output"]).read_text("utf-8"))

    def handle_starttag(self, tag, attributes):
        self.elements.append((tag, dict(attributes)))

    def handle_data(self, data):
        self.text += data

    def all(self, wanted):
        return [attributes for tag, attributes in self.elements if tag == wanted]

    def pictures(self, alt):
        """The pictures with this text at the shared contrast: by crop, then by channel."""
        found, contrast = [], None
        for tag, attributes in self.elements:
            if tag == "figure":
                contrast = attributes.get("data-contrast")
            if attributes.get("alt") == alt and contrast != "stretched":
                data = base64.b64decode(attributes["src"].partition(",")[2])
                found.append(imagecodecs.png_decode(data))
        return found
