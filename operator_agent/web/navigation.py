"""The links in the header of the operator's pages."""

# A link is a label and a URL path. A page marks its own link as current by setting `tab` to that label.
Link = tuple[str, str]

# These pages require a personal account; the shared operator password is not enough. After signing in, a user
# with an account is sent to the first page in this list.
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
    """Return the header's links, omitting pages that the visitor may not open or that would be empty."""
    management = _MANAGEMENT_LINKS if has_account else []
    return [*_MARKET_LINKS, *_BILLING_LINKS, *management] if is_trading else [*management, *_BILLING_LINKS]
