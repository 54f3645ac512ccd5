import { createInterface } from 'node:readline';

const lines = createInterface({ input: process.stdin })[Symbol.asyncIterator]();

/**
 * Has the test open a URL as the user, and returns where the browser ends up.
 * @param {URL} url
 * @returns {Promise<URL>}
 */
export async function visit(url) {
  console.log(url.href);
  return new URL((await lines.next()).value);
}

/**
 * Hands the test the results, and ends the program.
 * @param {Record<string, unknown>} results
 * @returns {void}
 */
export function report(results) {
  process.stdout.write(`${JSON.stringify(results)}\n`, () => process.exit(0));
}
