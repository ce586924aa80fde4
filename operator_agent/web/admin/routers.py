"""Lists the routers of the treasurer's administration pages."""

from operator_agent.web.admin import (
    backup,
    charges,
    community,
    member_forms,
    member_lists,
    members,
    prices,
    repricing,
    setup,
)

ADMIN_ROUTERS = (
    member_forms.for_treasurers,
    member_lists.for_treasurers,
    member_lists.for_uploads,
    repricing.for_treasurers,
    *(page.for_readers for page in (setup, members, prices, community, charges, backup)),
    *(page.for_treasurers for page in (setup, members, prices, community, charges, backup)),
)
