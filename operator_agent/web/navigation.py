"""The links in the header of the operator's pages."""

# A link is a label and a URL path. A page marks its own link as current by setting `tab` to that label.
Link = tuple[str, str]

# These pages need a named account. A user is sent to the first of them after signing in.
_MANAGEMENT_LINKS: list[Link] = [
    ("Month", "/month"),
    ("Payments", "/payments"),
    ("Members", "/members"),
    ("Prices", "/prices"),
    ("Community", "/community"),
    ("Backup", "/backup"),
    ("Log", "/log"),
    ("Sign-ins", "/accounts"),
]
_MARKET_LINKS: list[Link] = [("Today", "/"), ("Tomorrow", "/days/tomorrow"), ("Homes", "/homes")]
_BILLING_LINKS: list[Link] = [("History", "/history"), ("Invoices", "/invoices")]

MANAGEMENT_FRONT_PAGE = _MANAGEMENT_LINKS[0][1]


def navigation(*, is_trading: bool, has_account: bool) -> list[Link]:
    """Return the links to the pages that this visitor may open, and that this server has content for."""
    management = _MANAGEMENT_LINKS if has_account else []
    return [*_MARKET_LINKS, *_BILLING_LINKS, *management] if is_trading else [*management, *_BILLING_LINKS]
