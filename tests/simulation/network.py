"""A broker in memory, which loses, repeats and delays messages, and so reorders them."""

from common.mqtt.link import LinkDown, LinkUp


class MemoryLink:
    """Stands in for `Link`. With no broker, what it publishes goes nowhere."""

    def __init__(self, broker, computer, topics, deliver, will):
        self._broker, self._computer, self._will = broker, computer, will
        self.topics, self.deliver = set(topics), deliver
        self.is_up, self.problem, self.address = False, None, "memory"

    def open(self):
        if not (self._broker and self._computer.is_cut_off):
            self.connect()

    def connect(self):
        self.is_up, self.problem = True, None
        self.deliver(LinkUp())

    def drop(self):
        self.is_up, self.problem = False, "Lost the connection."
        self.deliver(LinkDown(self.problem))
        if self._will:
            self._broker.route(self._will)

    def set_subscriptions(self, topics):
        self.topics = set(topics)

    def publish(self, messages):
        for message in messages:
            self._computer.live_one_step()
            if self.is_up and self._broker:
                self._broker.route(message)

    def hears(self, topic):
        return self.is_up and (topic in self.topics or f"{topic.rpartition('/')[0]}/+" in self.topics)


class MemoryBroker:
    def __init__(self, timeline, chance, tally):
        self._timeline, self._chance, self._tally = timeline, chance, tally
        self.computers, self.published = [], []
        self.fault_rate = 0.0

    def route(self, message):
        self.published.append(message)
        for computer in self.computers:
            if computer.link and computer.link.hears(message.topic):
                for seconds in self._delays():
                    self._timeline.after(seconds, computer.receive, message)

    def _delays(self):
        """One for each copy that arrives: within a round, after it, or after the day."""
        if self._chance.random() >= self.fault_rate:
            return [0]
        late = self._chance.uniform(0, self._chance.choice([2, 30, 600, 100_000]))
        fate, delays = self._chance.choice([("lost", []), ("repeated", [0, late]), ("delayed", [late])])
        self._tally[f"messages {fate}"] += 1
        return delays
