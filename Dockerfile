# Build it in an unpacked release, where it lies beside the static programs:
#   docker build --tag tailcast:VERSION .
FROM scratch
COPY tailcast tailcast-controller tailcast-origin tailcast-surrogate tailcast-client-gen /bin/
USER 65532:65532
CMD ["tailcast", "--help"]
