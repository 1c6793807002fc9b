# Copy to .github/workflows/ in the repository that holds your policy, and set two repository
# variables: SIDEGATE_GIT, the URL of Sidegate's source, and SIDEGATE_REV, the commit that you run.
name: Policy

on:
  pull_request:
    types: [opened, reopened, synchronize, labeled]
  push:
    branches: [main]   # also fills the cache that pull requests read

permissions:
  contents: read

defaults:
  run:
    shell: bash   # turns pipefail on

env:
  POLICY: sidegate.yaml

jobs:
  policy:
    runs-on: ubuntu-24.04
    timeout-minutes: 30
    steps:
      - uses: actions/checkout@v6
        with:
          fetch-depth: 2   # a pull request's merge commit, and its base
          persist-credentials: false

      - id: cache
        uses: actions/cache@v5
        with:
          path: ~/.cargo/bin/sidegate
          key: sidegate-ubuntu-24.04-${{ vars.SIDEGATE_REV }}

      - name: Install Sidegate
        if: steps.cache.outputs.cache-hit != 'true'
        env:
          SIDEGATE_GIT: ${{ vars.SIDEGATE_GIT }}
          SIDEGATE_REV: ${{ vars.SIDEGATE_REV }}
        # A debug build decides alike, and compiles much sooner.
        run: cargo install --debug --locked --git "$SIDEGATE_GIT" --rev "$SIDEGATE_REV" sidegate

      - name: Check the policy
        run: sidegate check --strict -c "$POLICY"

      - name: Run its tests
        run: sidegate test -c "$POLICY"

      - name: Compare it with the base
        if: github.event_name == 'pull_request'
        env:
          # Adding the label accepts the commit at hand, and not one that is pushed later.
          ACCEPTED: ${{ github.event.label.name == 'wider-access' }}
        run: |
          # The whole tree, so that the files which the policy names are compared too.
          git worktree add --quiet --detach "$RUNNER_TEMP/base" HEAD^1
          status=0
          sidegate diff --markdown "$RUNNER_TEMP/base/$POLICY" "$POLICY" >> "$GITHUB_STEP_SUMMARY" || status=$?
          if [ "$status" = 1 ]; then
            [ "$ACCEPTED" = true ] && exit 0
            echo "::error::Access may have widened. Read the summary, then add the label wider-access."
          fi
          exit "$status"
