"""Telling a file's format from its first bytes."""

import os
import re
import zlib

from noisecurve._common.types import PathLike

RAW_SUFFIX = re.compile(
    r"\.(dng|nef|nrw|cr[23w]|arw|sr[2fw]|raf|orf|rw[2l]|pef|3fr|fff|iiq|kdc|dcr|mrw|erf|mef|mos"
    r"|x3f)",
    re.I,
)
_HEAD_BYTES = 1024
# The first match counts.
_SIGNATURES = {
    "png": rb"\x89PNG\r\n\x1a\n",
    "jpeg": rb"\xff\xd8\xff",
    "raw": rb"II\*\0.{4}CR\x02|II(RO|RS|U\0|II)|MM(OR|MM)|.{6}HEAPCCDR|.{4}ftypcrx "
    rb"|FUJIFILM|\0MRM|FOVb|ARRI|NOKIARAW|qktk|DSC-Image",
    "tiff": rb"II[*+]\0|MM\0[*+]",
    "npy": rb"\x93NUMPY",
    "fits": rb"SIMPLE  =",
    "pnm": rb"P[1-6fF]\s+[#\d]",
    "webp": rb"RIFF.{4}WEBP",
    "gif": rb"GIF8[79]a",
    "bmp": rb"BM.{12}[\x0c\x28\x34\x38\x40\x6c\x7c]\0\0\0",
    "jpeg2000": rb"\0\0\0\x0cjP  |\xff\x4f\xff\x51",
    "avif": rb".{4}ftyp(avi[fs]|m[is]f1.{4,20}avi[fs])",
    "heif": rb".{4}ftyp(hei[cxms]|hev[cx]|m[is]f1)",
    "jpegxl": rb"\0\0\0\x0cJXL |\xff\x0a",
    "openexr": rb"\x76\x2f\x31\x01",
    "video": rb".{4}(ftyp|moov|mdat|wide|free|skip|pnot)"  # MP4, QuickTime
    rb"|RIFF.{4}AVI |\x1a\x45\xdf\xa3|YUV4MPEG2|DKIF|FLV\x01|OggS|nut/multimedia"
    rb"|\x30\x26\xb2\x75|\x06\x0e\x2b\x34"  # ASF, MXF
    rb"|\0\0\x01[\xb3\xba]|\0\0\0\x01[\x09\x27\x40\x46\x67]"  # MPEG, H.264 and HEVC streams
    rb"|(G.{187}){5}|(.{4}G.{187}){5}",  # Transport streams
}


def sniff(path: PathLike) -> str | None:
    """The format by content: "png", "jpeg", "raw", "video" and so on, or None if unknown.

    DNG and the other raws that are laid out as TIFF give "tiff".
    """
    with open(path, "rb") as file:
        head = file.read(_HEAD_BYTES)
    if head.startswith(b"\x1f\x8b"):
        return "fits" if _gunzipped(head).startswith(_SIGNATURES["fits"]) else None
    return next((name for name, sign in _SIGNATURES.items() if re.match(sign, head, re.S)), None)


def is_video(path: PathLike) -> bool:
    """Whether `path` is a video file. False for whatever cannot be opened."""
    try:
        kind = sniff(path) if os.path.isfile(path) else None
    except OSError:
        return False
    # A bare stream of JPEGs begins just as one of them does.
    is_stream = kind == "jpeg" and os.fspath(path).lower().endswith((".mjpeg", ".mjpg"))
    return kind == "video" or is_stream


def _gunzipped(head: bytes) -> bytes:
    try:
        return zlib.decompressobj(wbits=31).decompress(head, 80)
    except zlib.error:
        return b""
