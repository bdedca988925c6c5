// Collects the reader's verdicts on episodes, and saves them as rows for the overrides file.

const VERDICTS = { good: "This was real", faulty: "This was faulty", accepted: "Accept the new level" };
const HOUR_MS = 36e5;

// A spreadsheet would run some texts as formulas. The reader of overrides removes the apostrophe.
const csvCell = (text) => `"${text.replace(/^(\s*[=+\-@]|[\t\r])/, "'$1").replaceAll('"', '""')}"`;

class Verdicts {
  constructor(firstHour) {
    Object.assign(this, { start: Date.parse(firstHour), rows: new Map() });
    byId("download").onclick = () => this.download();
  }

  // Add the choice for one episode. A change has no end, and a gap has no reading to judge.
  addChoice(cell, siteId, variable, episode) {
    const [{ hour, what }, last] = [episode[0], episode.at(-1).hour];
    if (what === "missing") return;
    const key = JSON.stringify([siteId, variable, what, hour]);
    const select = Object.assign(addElement(cell, "select"), { ariaLabel: "Your verdict" });
    for (const [status, text] of [["", "No verdict"], ...Object.entries(VERDICTS)]) {
      if (what !== "change" || status !== "good") addElement(select, "option", text).value = status;
    }
    select.value = this.rows.get(key)?.status ?? "";
    select.onchange = ({ target: { value: status } }) => {
      const end = status === "accepted" || what === "change" ? "" : this.time(last + 1);
      const row = { site_id: siteId, variable, start: this.time(hour), end, status };
      if (status) this.rows.set(key, { ...row, reason: "chosen in the report" });
      else this.rows.delete(key);
      byId("verdicts").hidden = !this.rows.size;
      byId("download").textContent = `Download overrides.csv (${this.rows.size})`;
    };
  }

  // A time in UTC is clear even in the hour that daylight saving repeats.
  time(hour) {
    return `${new Date(this.start + hour * HOUR_MS).toISOString().slice(0, 16)}Z`;
  }

  download() {
    const rows = [...this.rows.values()];
    const lines = [Object.keys(rows[0]), ...rows.map((row) => Object.values(row).map(csvCell))];
    const file = new Blob(lines.map((cells) => `${cells.join(",")}\n`), { type: "text/csv" });
    const link = Object.assign(document.createElement("a"), { download: "overrides.csv" });
    link.href = URL.createObjectURL(file);
    link.click();
  }
}
