// A Sparkplug B edge node, built on Eclipse Tahu's client, whose inverter obeys tests/inputs/law.toml.
//
// usage: node edge.js PORT    (of a broker on loopback)
"use strict";

const { once } = require("node:events");
const { newClient } = require("sparkplug-client");

/** @typedef {import("sparkplug-payload/lib/sparkplugbpayload").UMetric} Metric */
/** @typedef {import("sparkplug-client").PayloadOptions} Compression */
/** @typedef {{ Volts: number, Vars: number }} State */

const INVERTER = "inverter-7";
const START_MS = 1_780_315_200_000;
const PATIENCE_MS = 60_000;

/** @type {Compression[]} */
const COMPRESSIONS = [{}, { compress: true, algorithm: "GZIP" }, { compress: true, algorithm: "DEFLATE" }];

/**
 * The voltage moves every 40 steps; in between the output settles, and only the counter changes.
 * @param {number} steps
 * @returns {State[]}
 */
function obedientRun(steps) {
  let q = 0;
  return Array.from({ length: steps }, (_, step) => {
    const v = Math.floor(step / 40) % 2 ? 1.03 : 0.98;
    q = Math.round(q / 2 - 20_000 * (v - 1));
    return { Volts: v, Vars: q / 10_000 };
  });
}

const RUN = obedientRun(331);

/**
 * A step's counter, then a template for each value that has changed, or for all of them.
 * @param {number} step
 * @param {boolean} all
 * @returns {Metric[]}
 */
function report(step, all = false) {
  const timestamp = START_MS + 1000 * step;
  const names = /** @type {const} */ (["Volts", "Vars"]);
  /** @type {Metric[]} */
  const members = names
    .filter((name) => all || RUN[step][name] !== RUN[step - 1][name])
    .map((name) => ({ name, type: "Double", value: RUN[step][name] }));
  /** @type {Metric[]} */
  const templates = (all ? [members] : members.map((member) => [member])).map((metrics) => ({
    name: "Inverter",
    type: "Template",
    timestamp,
    value: { templateRef: "InverterType", isDefinition: false, metrics },
  }));
  return [{ name: "step", type: "UInt32", timestamp, value: step }, ...templates];
}

/** @param {number} port */
async function main(port) {
  const client = newClient({
    serverUrl: `mqtt://127.0.0.1:${port}`,
    username: "",
    password: "",
    groupId: "feeder4",
    edgeNode: "edge1",
    clientId: "tahu-edge",
    keepalive: 60,
  });
  let sent = 0;

  /** @param {Metric[]} metrics */
  const data = (metrics) => client.publishDeviceData(INVERTER, { metrics }, COMPRESSIONS[sent++ % 3]);

  /** @param {number} step */
  const birth = (step) => {
    /** @type {Metric[]} */
    const members = [
      { name: "Volts", type: "Double", value: 0 },
      { name: "Vars", type: "Double", value: 0 },
    ];
    client.publishNodeBirth({
      metrics: [{ name: "InverterType", type: "Template", value: { isDefinition: true, metrics: members } }],
    });
    client.publishDeviceBirth(INVERTER, { metrics: report(step, true) }, COMPRESSIONS[1]);
  };

  /**
   * Sends some steps in batches of two metrics, which cuts many a step in two.
   * @param {number} first
   * @param {number} last
   * @param {boolean} isHistorical
   */
  const steps = (first, last, isHistorical = false) => {
    const metrics = Array.from({ length: last - first + 1 }, (_, index) => report(first + index)).flat();
    for (let at = 0; at < metrics.length; at += 2) {
      data(metrics.slice(at, at + 2).map((metric) => ({ ...metric, isHistorical })));
    }
  };

  await once(client, "birth", { signal: AbortSignal.timeout(PATIENCE_MS) });
  birth(0);
  steps(1, 298);
  data(report(299, true));

  // Step 300 takes its `seq` to a device that nobody listens to, so step 301 cannot be completed.
  client.publishDeviceData("not/sparkplug", { metrics: report(300) });
  data(report(301));
  const [command] = await once(client, "ncmd", { signal: AbortSignal.timeout(PATIENCE_MS) });
  if (command.metrics[0].name !== "Node Control/Rebirth" || command.metrics[0].value !== true) {
    throw new Error("the command is not a request for a rebirth");
  }
  birth(301);
  steps(302, 310);

  client.publishDeviceDeath(INVERTER, { metrics: [] });
  client.publishDeviceBirth(INVERTER, { metrics: report(320, true) });
  steps(311, 319, true);
  steps(321, 330);
  client.stop();
}

main(Number(process.argv[2])).catch((error) => {
  console.error(error);
  process.exit(1);
});
