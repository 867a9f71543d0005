// Drives a server with the `clamscan` package. Arguments: socket path, TCP port.

const assert = require('node:assert/strict');
const fs = require('node:fs');
const path = require('node:path');
const NodeClam = require('clamscan');

/** @param {{socket: string} | {host: string, port: number}} address */
async function check(address) {
  const client = await new NodeClam().init({
    clamscan: { active: false },
    clamdscan: { ...address, localFallback: false },
  });
  assert.match(await client.getVersion(), /^ClamAV [0-9.]+\/0\//);
  for (const [name, viruses] of [
    ['tree/sub/other', ['Test.Marker']],
    ['tree/clean/7', []],
  ]) {
    const file = path.resolve(name);
    const byPath = await client.isInfected(file);
    const byStream = await client.scanStream(fs.createReadStream(file));
    for (const result of [byPath, byStream]) {
      assert.deepEqual([result.isInfected, result.viruses], [viruses.length > 0, viruses]);
    }
  }
}

async function main() {
  const [socket, port] = process.argv.slice(2);
  const addresses = [{ socket }, { host: '127.0.0.1', port: Number(port) }];
  for (const address of addresses) await check(address);
  console.log(`checked ${addresses.length} clients`);
}

main();
