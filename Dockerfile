# An image of the `millrace` command. docs/own-host.md shows how to run a pipeline with it.
# The base needs glibc, as DuckDB's binding does.
ARG BASE=node:24-bookworm-slim

FROM ${BASE} AS build
WORKDIR /opt/millrace
COPY package.json package-lock.json .npmrc ./
RUN npm ci --ignore-scripts
COPY . .
RUN npm run build && npm prune --omit=dev --omit=peer --ignore-scripts

FROM ${BASE}
COPY --from=build /opt/millrace/package.json /opt/millrace/pipeline.schema.json /opt/millrace/LICENSE /opt/millrace/
COPY --from=build /opt/millrace/node_modules /opt/millrace/node_modules
COPY --from=build /opt/millrace/dist /opt/millrace/dist
RUN chmod +x /opt/millrace/dist/bundle/bin.cjs \
  && ln -s /opt/millrace/dist/bundle/bin.cjs /usr/local/bin/millrace \
  && install -d -o node -g node /pipeline

# Mount the pipeline's folder here. Its checkpoint is the .millrace folder in it, unless --checkpoint names another.
WORKDIR /pipeline
USER node
EXPOSE 9464
HEALTHCHECK --start-period=30s --timeout=10s \
  CMD ["node", "-e", "fetch('http://127.0.0.1:9464/healthz').then(({ ok }) => process.exit(ok ? 0 : 1))"]
ENTRYPOINT ["millrace"]
CMD ["run", "pipeline.yaml", "--listen", "0.0.0.0:9464"]
