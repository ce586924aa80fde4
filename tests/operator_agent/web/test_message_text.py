from operator_agent.web.message_text import for_page, name_members


def test_a_setting_is_named_by_its_label_and_a_host_is_left_alone():
    said = for_page(
        "The mail server mail.url.example:25 cannot be used: [Errno 111] Refused. Check mail.url."
    )
    assert said == (
        "The mail server mail.url.example:25 cannot be used: Refused. "
        "Check the server and port on the Mail page (under Community)."
    )


def test_only_a_short_name_that_can_mean_nothing_else_becomes_a_full_name():
    names = {"elm-1": "Anna", "3": "Ben", "new": "Cara"}
    said = name_members("3 new days of elm-12 and elm-1. See elm-1.csv and elm-1@example.org.", names)
    assert said == "3 new days of elm-12 and Anna. See elm-1.csv and elm-1@example.org."
