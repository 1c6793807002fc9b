// One tab of headless Chromium. Each POST is a step, and its answer describes the page afterwards.
import http from "node:http";
import { json } from "node:stream/consumers";
import { chromium } from "playwright-core";

const { CHROMIUM, PORT } = process.env;
const SCREENS = {
  phone: { width: 360, height: 740, colorScheme: "light" },
  "phone-dark": { width: 360, height: 740, colorScheme: "dark" },
  desktop: { width: 1280, height: 800, colorScheme: "light" },
  "desktop-dark": { width: 1280, height: 800, colorScheme: "dark" },
};

const browser = await chromium.launch({
  executablePath: CHROMIUM,
  args: [
    "--disable-gpu",
    "--disable-quic",
    "--no-first-run",
    "--disable-background-networking",
    "--disable-component-update",
    "--disable-sync",
    "--no-proxy-server",
    "--host-resolver-rules=MAP * ~NOTFOUND, EXCLUDE localhost, EXCLUDE 127.0.0.1",
  ],
});
process.on("SIGTERM", () => browser.close().finally(() => process.exit()));
// The gate's certificate is the case's own.
const context = await browser.newContext({ ignoreHTTPSErrors: true });
context.setDefaultTimeout(50_000);
const page = await context.newPage();

const origins = new Set();
let status;
let result = null;
page.on("request", (request) => origins.add(new URL(request.url()).origin));
page.on("response", (response) => {
  if (response.request().isNavigationRequest()) status = response.status();
});

const steps = {
  open: ({ url }) => page.goto(url),
  fill: ({ label, text }) => page.getByLabel(label).fill(text),
  choose: ({ label, option }) => page.getByLabel(label).selectOption({ label: option }),
  toggle: ({ text }) => page.getByText(text, { exact: true }).click(),
  click: ({ name }) => {
    const named = (role) => page.getByRole(role, { name, exact: true });
    return Promise.all([page.waitForEvent("load"), named("button").or(named("link")).click()]);
  },
  evaluate: async ({ script }) => (result = await page.evaluate(script)),
  forget: ({ cookie }) => context.clearCookies({ name: cookie }),
  async photograph({ path }) {
    const overflowing = [];
    for (const [screen, { colorScheme, ...size }] of Object.entries(SCREENS)) {
      await page.setViewportSize(size);
      await page.emulateMedia({ colorScheme });
      await page.screenshot({ path: `${path}-${screen}.png`, fullPage: true });
      const width = await page.evaluate(() => document.documentElement.scrollWidth);
      if (width > size.width) overflowing.push(screen);
    }
    if (overflowing.length > 0) throw new Error(`the page is wider than: ${overflowing}`);
  },
};

async function describe() {
  const texts = page.frames().map((frame) => frame.evaluate(() => document.body?.innerText ?? ""));
  return {
    url: page.url(),
    status,
    title: await page.title(),
    text: (await Promise.all(texts)).join("\n"),
    cookies: await context.cookies(),
    origins: [...origins],
    result: result ?? null,
  };
}

async function handle(request) {
  await steps[request.url.slice(1)](await json(request));
  return JSON.stringify(await describe());
}

const server = http.createServer((request, response) =>
  handle(request).then(
    (answer) => response.end(answer),
    (error) => response.writeHead(500).end(String(error)),
  ),
);
server.listen(Number(PORT), "127.0.0.1");
