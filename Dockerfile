# docker build -t delfid .
# docker run -d -p 127.0.0.1:8750:8750 -v delfid:/data --name delfid delfid
# docker exec delfid cat /data/delfid.sqlite.token

FROM debian:bookworm-slim AS build
COPY scripts/packages /source/scripts/packages
RUN sh /source/scripts/packages build deb
COPY . /source
RUN make -C /source deb

FROM debian:bookworm-slim
COPY --from=build /source/build/delfid_*.deb /tmp/
RUN apt-get -qq update \
    && DEBIAN_FRONTEND=noninteractive apt-get -qq install -y --no-install-recommends /tmp/delfid_*.deb curl jq \
    && rm -r /tmp/delfid_*.deb /var/lib/apt/lists/* \
    && usermod --uid 10001 delfid \
    && install -d -m 0700 -o delfid -g delfid /data
USER 10001
WORKDIR /data
VOLUME /data
ENV DELFID_DB=/data/delfid.sqlite DELFID_LISTEN=0.0.0.0:8750
EXPOSE 8750
# The certificate names the outside address, not this one, so it is not checked here.
HEALTHCHECK --interval=30s --timeout=5s \
    CMD curl -fsSk --noproxy '*' "http${DELFID_TLS_CERT:+s}://127.0.0.1:${DELFID_LISTEN##*:}/v1/health"
ENTRYPOINT ["delfid"]
CMD ["serve"]
