/// A colour as `0xRRGGBBAA`.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Color(pub u32);

impl Color {
    pub const BLACK: Self = Self::rgb(0);
    pub const CLEAR: Self = Self(0);

    /// An opaque colour from `0xRRGGBB`.
    pub const fn rgb(rgb: u32) -> Self {
        Self(rgb << 8 | 0xff)
    }

    pub const fn with_alpha(self, alpha: u8) -> Self {
        Self(self.0 & !0xff | alpha as u32)
    }

    pub fn alpha(self) -> u8 {
        self.0 as u8
    }

    /// Reads `RGB`, `RGBA`, `RRGGBB` or `RRGGBBAA`.
    pub fn parse(hex: &str) -> Option<Self> {
        let digits: Vec<u32> =
            hex.chars().map(|digit| digit.to_digit(16)).collect::<Option<_>>()?;
        let value = match digits.len() {
            3 | 4 => digits.iter().fold(0, |value, digit| (value << 8) | (digit * 0x11)),
            6 | 8 => digits.iter().fold(0, |value, digit| (value << 4) | digit),
            _ => return None,
        };
        Some(if digits.len().is_multiple_of(3) { Self::rgb(value) } else { Self(value) })
    }
}
