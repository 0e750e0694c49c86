// The way out when the computer will not come back: the waiting takes, as a zip in the folder's
// own layout. It is one file because an iPhone allows one download for each tap.
import { csvText, saveFile } from "../../base/static/dom.js";

const UTF8_NAMES = 0x800;
const JANUARY_1980 = 0x21;
const CRC_TABLE = Array.from({ length: 256 }, (_, byte) => {
  let crc = byte;
  for (let bit = 0; bit < 8; bit++) crc = crc & 1 ? 0xedb88320 ^ (crc >>> 1) : crc >>> 1;
  return crc;
});

const crc32 = (bytes) =>
  ~bytes.reduce((crc, byte) => CRC_TABLE[(crc ^ byte) & 255] ^ (crc >>> 8), -1);
const twoBytes = (...numbers) => numbers.flatMap((n) => [n & 255, (n >>> 8) & 255]);
const fourBytes = (...numbers) => numbers.flatMap((n) => twoBytes(n, n >>> 16));

/** The parts of an uncompressed zip of these [path, text], as PKWARE's APPNOTE lays it out. */
function zipParts(files) {
  const [parts, directory] = [[], []];
  let offset = 0;
  for (const file of files) {
    const [name, data] = file.map((text) => new TextEncoder().encode(text));
    const facts = [
      ...twoBytes(20, UTF8_NAMES, 0, 0, JANUARY_1980),
      ...fourBytes(crc32(data), data.length, data.length),
      ...twoBytes(name.length, 0),
    ];
    const header = [...fourBytes(0x04034b50), ...facts, ...name];
    directory.push(...fourBytes(0x02014b50), ...twoBytes(20), ...facts, ...twoBytes(0, 0, 0));
    directory.push(...fourBytes(0, offset), ...name);
    parts.push(Uint8Array.from(header), data);
    offset += header.length + data.length;
  }
  const end = [...fourBytes(0x06054b50), ...twoBytes(0, 0, files.length, files.length)];
  return [
    ...parts,
    Uint8Array.from([...directory, ...end, ...fourBytes(directory.length, offset), 0, 0]),
  ];
}

/** As folder.py and marks.py store a take. */
function filesOfTake({ id, recorded = "saved", person, activity, rows, marks }, columns) {
  const width = rows.some((row) => row[4] !== null) ? columns.length : 4;
  const firstS = rows[0][0];
  const fromStart = rows.map(([time, ...values]) => [(time - firstS).toFixed(5), ...values]);
  const csv = [columns, ...fromStart].map((row) => row.slice(0, width)).join("\n");
  const path = `${person.trim()}/${activity.trim()}/${recorded}_${id}`;
  if (!marks) return [[`${path}.csv`, `${csv}\n`]];
  const stretches = marks.map(({ start_s, end_s, isDropped }) => [
    isDropped ? "ignore" : csvText(activity.trim()),
    ...[start_s, end_s].map((time) => (time - firstS).toFixed(3)),
  ]);
  const lines = (marks.length ? stretches : [["background", "", ""]]).map(
    (cells) => `take.csv,${cells},${csvText(person.trim())}\n`,
  );
  return [
    [`triggers/${path}/take.csv`, `${csv}\n`],
    [`triggers/${path}/manifest.csv`, `path,label,start_s,end_s,subject\n${lines.join("")}`],
  ];
}

export function saveTakes(takes, columns) {
  const files = takes.flatMap((take) => filesOfTake(take, columns));
  saveFile(`har-dl-takes-${takes[0].id.slice(0, 4)}.zip`, zipParts(files), "application/zip");
}
