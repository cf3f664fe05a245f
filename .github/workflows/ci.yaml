name: CI
on:
  pull_request:
  push:
    branches: [main]
    tags: [v*]
permissions:
  contents: read

jobs:
  test:
    runs-on: ubuntu-latest
    timeout-minutes: 90
    # The peers are Debian's, and the test cluster makes namespaces and cgroups.
    container:
      image: rust:1.95-bookworm
      options: --privileged --cgroupns=host
    steps:
      - uses: actions/checkout@v4
        with:
          # The last release is built from the history.
          fetch-depth: 0
      # The checkout belongs to another user than the container's.
      - run: git config --global --add safe.directory "$GITHUB_WORKSPACE"
      - uses: actions/setup-go@v5
        with:
          go-version-file: e2e/tools/kubernetes/go.mod
          cache-dependency-path: e2e/tools/*/go.sum
      - run: .ci/run

  # Set the variable REGISTRY to HOST/PATH, and the secrets REGISTRY_USER and REGISTRY_PASSWORD.
  publish:
    if: startsWith(github.ref, 'refs/tags/v')
    needs: test
    runs-on: ubuntu-latest
    permissions:
      contents: write
    env:
      REGISTRY: ${{ vars.REGISTRY }}
    steps:
      - uses: actions/checkout@v4
      - uses: docker/setup-buildx-action@v3
      - uses: azure/setup-helm@v4
      - name: Check that the tag is the chart's version
        run: 'grep -x "version: ${GITHUB_REF_NAME#v}" charts/pollard/Chart.yaml'
      - name: Log in
        env:
          USER: ${{ secrets.REGISTRY_USER }}
          PASSWORD: ${{ secrets.REGISTRY_PASSWORD }}
        run: |
          printenv PASSWORD | docker login "${REGISTRY%%/*}" --username "$USER" --password-stdin
          printenv PASSWORD | helm registry login "${REGISTRY%%/*}" --username "$USER" --password-stdin
      - name: Publish the image
        run: docker buildx build --platform linux/amd64,linux/arm64 --tag "$REGISTRY/pollard:${GITHUB_REF_NAME#v}" --push .
      - name: Publish the chart
        run: |
          sed -i "s|^  registry: localhost$|  registry: $REGISTRY|" charts/pollard/values.yaml
          helm package charts/pollard
          helm push pollard-*.tgz "oci://$REGISTRY/charts"
      - name: Publish the archive
        env:
          GH_TOKEN: ${{ github.token }}
        run: |
          cargo xtask dist
          gh release create "$GITHUB_REF_NAME" --generate-notes target/pollard-*.tar.gz
