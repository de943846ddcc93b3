FROM python:3.13-slim

COPY pyproject.toml README.md LICENSE /src/
COPY ledgerwire /src/ledgerwire
RUN pip install --no-cache-dir "/src[postgres]"
RUN useradd --create-home --home-dir /data ledgerwire

# A SQLite database goes here, so mount a volume on it.
WORKDIR /data
USER ledgerwire
EXPOSE 3000 9100
ENTRYPOINT ["ledgerwire"]
CMD ["up"]
