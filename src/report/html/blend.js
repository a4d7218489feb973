// Interpolates between runs that were computed at scattered parameter values.

/** Solves a small symmetric positive system, given with its right side as the last column. @param {number[][]} rows */
function solve(rows) {
  rows.forEach((pivot, column) => {
    for (const row of rows.filter((other) => other !== pivot)) {
      const factor = row[column] / pivot[column];
      pivot.forEach((entry, index) => (row[index] -= factor * entry));
    }
  });
  return rows.map((row, index) => row[rows.length] / row[index]);
}

/** The share of each run in the value at a point, by a linear fit through the nearest ones.
 * @param {number[][]} offsets Where each run lies, seen from the point. @returns {[number, number][]} */
export function shares(offsets) {
  const size = offsets[0].length;
  const all = offsets.map((offset, index) => ({ index, basis: [1, ...offset], distance: Math.hypot(...offset) }));
  const near = all.sort((a, b) => a.distance - b.distance).slice(0, size === 1 ? 2 : 3 * size);
  if (near[0].distance < 1e-7) return [[near[0].index, 1]];
  /** @param {number} row @param {number} column */
  const moment = (row, column) =>
    near.reduce((sum, { basis, distance }) => sum + (basis[row] * basis[column]) / distance ** 2, 0);
  // The small term keeps the fit level in a direction in which the runs do not differ.
  const rows = near[0].basis.map((_, row, basis) => [
    ...basis.map((_, column) => moment(row, column) + (row === column && row > 0 ? 1e-7 : 0)),
    row === 0 ? 1 : 0,
  ]);
  const fit = solve(rows);
  return near.map(({ index, basis, distance }) => [
    index,
    basis.reduce((sum, entry, row) => sum + entry * fit[row], 0) / distance ** 2,
  ]);
}
