"""A user's taps on the studio's page."""

from playwright.sync_api import expect

from tests.support.gestures import performed

COUNTDOWN_S = 5
LEAD_S = 2
_LISTEN_TO_TONES = """() => {
    window.tones = [];
    OscillatorNode.prototype.start = function () { tones.push(this.frequency.value); };
    OscillatorNode.prototype.stop = () => {};
}"""


def listen_to_tones(page):
    """From now on, `tones` in the page has the pitch of each beep."""
    page.evaluate(_LISTEN_TO_TONES)


def begin(phone, activity, person="ann", seconds="10"):
    page = phone.page
    page.fill("#person", person)
    page.fill("#activity", activity)
    page.select_option("#seconds", seconds)
    page.click("#record")
    expect(page.locator("#shield")).to_be_visible()


def unlock(phone):
    expect(phone.page.locator("#shield-title")).to_have_text("Done")
    phone.slide()


def record(phone, activity, gait="walk", seed=0):
    begin(phone, activity)
    accel = phone.move(gait, COUNTDOWN_S + 11, seed)
    unlock(phone)
    return accel


def keep(phone):
    phone.page.tap("#keep")
    expect(phone.page.locator("#recorder")).to_be_visible()


def choose_triggers(page, person="ann"):
    page.get_by_role("button", name="Triggers").click()
    page.fill("#person", person)


def record_gesture(phone, source, name, change=lambda accel: accel):
    """Returns the true (start, end) of each example, in seconds of the take."""
    own, spans_s = performed(source, [name] * 5, COUNTDOWN_S)
    phone.page.fill("#activity", name)
    phone.page.select_option("#period", str(source.period_s))
    phone.page.click("#record")
    phone.feed_evenly(change(own))
    unlock(phone)
    return spans_s - COUNTDOWN_S + LEAD_S


def record_background(phone, source):
    phone.page.click("#record-background")
    phone.feed_evenly(source.background(COUNTDOWN_S + 61))
    unlock(phone)
