//! Two ways to write a secret key in hexadecimal.
#![no_std]

#[no_mangle]
pub extern "C" fn to_hex(key: &[u8; 16], text: &mut [u8; 32]) {
    for i in 0..32 {
        let digit = key[i / 2] >> (4 - i % 2 * 4) & 15;
        text[i] = b"0123456789abcdef"[digit as usize];
    }
}

#[no_mangle]
pub extern "C" fn to_hex_fixed(key: &[u8; 16], text: &mut [u8; 32]) {
    for i in 0..32 {
        let digit = key[i / 2] >> (4 - i % 2 * 4) & 15;
        text[i] = digit + b'0' + (digit + 6 >> 4) * 39;
    }
}
