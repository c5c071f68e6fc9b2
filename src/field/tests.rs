use alloc::vec::Vec;

use super::*;
use crate::random::Random;
use crate::reference;

fn fields() -> impl Iterator<Item = Field> {
    let large = [1024, 2187, 32768, 59049, 63001, 65521, 65536];
    (2..=300)
        .chain(large)
        .filter_map(|order| Field::new(order).ok())
}

#[test]
fn moduli_are_the_documented_ones() {
    let binary = [
        (4, 0x7),
        (8, 0xB),
        (16, 0x13),
        (32, 0x25),
        (64, 0x43),
        (128, 0x83),
        (256, 0x11D),
    ];
    let others = [
        (65536, 0x1100B),
        (9, 14),
        (25, 32),
        (27, 34),
        (49, 59),
        (81, 86),
    ];
    for (order, modulus) in binary.into_iter().chain(others) {
        assert_eq!(Field::new(order).unwrap().modulus(), Some(modulus));
    }
    assert_eq!(Field::new(19).unwrap().modulus(), None);
}

#[test]
fn only_prime_powers_up_to_the_limit_are_fields() {
    for order in [0, 1, 6, 12, 100, 65535, 65537, 1 << 17, u32::MAX] {
        assert!(Field::new(order).is_err(), "{order}");
    }
}

#[test]
fn tables_agree_with_long_arithmetic() {
    let mut random = Random::new(1);
    for field in fields() {
        let last = (field.order() - 1) as Element;
        let mut pick = || {
            [0, 1, last]
                .get(random.below(12))
                .copied()
                .unwrap_or(random.below(field.size()) as Element)
        };
        for _ in 0..2000 {
            let (a, b) = (pick(), pick());
            assert_eq!(
                field.mul(a, b),
                reference::multiply(&field, a, b),
                "{field}: {a}·{b}"
            );
            assert_eq!(
                field.add(a, b),
                reference::add(&field, a, b),
                "{field}: {a}+{b}"
            );
            assert_eq!(field.add(field.sub(a, b), b), a);
            assert_eq!(field.pow(a, 3), field.mul(a, field.mul(a, a)));
            assert_eq!(field.pow(a, field.size()), a);
            assert_eq!(
                field.checked_inv(a).map(|inverse| field.mul(a, inverse)),
                (a != 0).then_some(1)
            );
        }
    }
}

#[test]
fn constant_tables_agree_with_long_arithmetic() {
    let field = Field::new(256).unwrap();
    for (a, b) in (0..=255).flat_map(|a| (0..=255).map(move |b| (a, b))) {
        assert_eq!(
            Element::from(gf256::mul(a, b)),
            reference::multiply(&field, a.into(), b.into())
        );
    }
}

#[test]
fn integers_outside_the_field_do_not_panic() {
    for field in fields().filter(|field| field.order() < 65536) {
        let outside = field.order() as Element;
        for (a, b) in [
            (outside, 1),
            (1, outside),
            (Element::MAX, Element::MAX),
            (outside, 0),
        ] {
            field.sub(field.mul(a, b), field.pow(a, usize::MAX));
            field.add(a, b);
        }
        assert_eq!(field.checked_inv(outside), None);
    }
}

#[test]
fn subfields_embed_in_gf256() {
    let large = Field::new(256).unwrap();
    for small in [2, 4, 16].map(|order| Field::new(order).unwrap()) {
        let image = small.image_in_gf256().unwrap();
        let embed = |a| {
            small
                .log(a)
                .map_or(0, |exponent| large.pow(image, exponent))
        };
        for (a, b) in small
            .elements()
            .flat_map(|a| small.elements().map(move |b| (a, b)))
        {
            assert_eq!(embed(a ^ b), embed(a) ^ embed(b));
            assert_eq!(embed(small.mul(a, b)), large.mul(embed(a), embed(b)));
        }
    }
}

#[test]
fn a_plane_holds_one_bit_of_512_symbols() {
    let layout = Field::new(8).unwrap().byte_layout().unwrap();
    let mut unit = [0; 192];
    layout.write(&mut unit, 10, 0b101);
    assert_eq!((unit[1], unit[65], unit[129]), (1 << 2, 0, 1 << 2));
    assert_eq!(layout.read(&unit, 10), 0b101);
}

#[test]
fn adding_a_multiple_of_a_row_agrees_with_single_products() {
    let mut random = Random::new(1);
    for order in [2, 9, 16, 256, 512, 65536] {
        let field = Field::new(order).unwrap();
        let mut draw = || random.below(field.size()) as Element;
        for len in [SHORTEST_TABLED_ROW - 1, SHORTEST_TABLED_ROW, 1000] {
            for factor in [0, 1, draw(), draw()] {
                let [start, other]: [Vec<Element>; 2] =
                    [(); 2].map(|()| (0..len).map(|_| draw()).collect());
                let mut row = start.clone();
                field.add_multiple(&mut row, factor, &other);
                let expected = |i: usize| field.add(start[i], field.mul(factor, other[i]));
                assert!(row.into_iter().eq((0..len).map(expected)), "{field}");
            }
        }
    }
}
