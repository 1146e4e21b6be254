from html.parser import HTMLParser


class Page(HTMLParser):
    """The elements of a page, and the text that a reader sees."""

    def __init__(self, html):
        super().__init__()
        self.elements, self.pieces = [], []
        self.feed(html)
        self.text = " ".join("".join(self.pieces).split())

    def handle_starttag(self, name, attributes):
        self.elements.append((name, dict(attributes)))
        self.pieces.append(" " if name in ("td", "th") else "")

    def handle_data(self, data):
        if self.cdata_elem not in ("script", "style"):
            self.pieces.append(data)

    def count(self, name, **wanted):
        wanted = {key.rstrip("_"): value for key, value in wanted.items()}
        return sum(found == name and wanted.items() <= given.items() for found, given in self.elements)
